// Turns what the person entered into an input. It runs in the worker.

import {
  file_input,
  type Input,
  MpcFunction,
  type Shape,
  text_input,
  type TandemError,
  type Value,
  type Written,
} from "../pkg/tandem_http_client.js";
import type { Entry, Part, Unread } from "./jobs.js";

async function written({ contents, column }: Unread): Promise<Written> {
  return typeof contents === "string"
    ? text_input(contents, column)
    : file_input(contents.name, await contents.arrayBuffer(), column);
}

/** How a program spells a type. What that needs goes into `declarations`. */
function spell(shape: Shape, declarations: Set<string>): string {
  const inner = (shape: Shape): string => spell(shape, declarations);
  const all = (shapes: Shape[]): string => shapes.map((item) => `${inner(item)},`).join("");
  switch (shape.kind) {
    case "option":
      return `Option<${inner(shape.item)}>`;
    case "tuple":
      return `(${all(shape.items)})`;
    case "struct": {
      const fields = shape.fields.map(({ name, type }) => `${name}: ${inner(type)}`);
      declarations.add(`struct ${shape.name} { ${fields.join()} }`);
      return shape.name;
    }
    case "enum": {
      const variants = shape.variants.map(
        ({ name, items }) => name + (items ? `(${all(items)})` : ""),
      );
      declarations.add(`enum ${shape.name} { ${variants.join()} }`);
      return shape.name;
    }
    case "array":
    case "list":
    case "set": {
      const length = shape.length ?? `LENGTH_${shape.constant ?? shape.name.replace(/\W/g, "_")}`;
      if (shape.length === null) declarations.add(`const ${length}: usize = PARTY_1::${length};`);
      if (shape.kind === "array") return `[${inner(shape.item)}; ${length}]`;
      return `${shape.kind === "set" ? "Set" : "List"}<${inner(shape.item)}, ${length}>`;
    }
    default:
      return shape.name;
  }
}

/**
 * The library reads a file only as a whole parameter, so a part goes through a function that
 * returns its argument. A second reader here could differ from that one, and nobody would see it.
 */
async function readPart(part: Part): Promise<string[]> {
  const declarations = new Set<string>();
  const type = spell(part.shape, declarations);
  const source = `${[...declarations].join("\n")} pub fn same(a: bool, b: ${type}) -> ${type} { b }`;
  const same = MpcFunction.from_fetched(source, "same");
  try {
    const { value, text, notes } = same.run(false, await written(part));
    // As a plain value, an id's hash would be taken for its text.
    if (text.replace(/"(\\.|[^"\\])*"/g, "").match(/\b0x/)) {
      const message = "the client's input is not valid: here, an id is text and not a hash";
      throw Object.assign(new Error(message), { name: "InvalidInput" });
    }
    for (const item of value as Value[]) part.items.push(item);
    return notes.map((note) => `in \`${part.path}\`, ${note}`);
  } catch (error) {
    throw Object.assign(error as TandemError, { path: part.path });
  } finally {
    same.free();
  }
}

export async function readEntry(
  fn: MpcFunction,
  entry: Entry,
): Promise<{ input: Input; notes: string[] }> {
  if ("contents" in entry) {
    const input = await written(entry);
    return { input, notes: fn.check(input) };
  }
  const notes = await Promise.all(entry.parts.map(readPart));
  return { input: entry.value, notes: notes.flat() };
}
