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
import type { Entry, Part, Reading, Unread } from "./jobs.js";

async function written({ contents, column, format, key }: Unread): Promise<Written> {
  return typeof contents === "string"
    ? text_input(contents, column, format, key)
    : file_input(contents.name, await contents.arrayBuffer(), column, format, key);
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
    case "set":
    case "map": {
      const length = shape.length ?? `LENGTH_${shape.constant ?? shape.name.replace(/\W/g, "_")}`;
      if (shape.length === null) declarations.add(`const ${length}: usize = PARTY_1::${length};`);
      if (shape.kind === "array") return `[${inner(shape.item)}; ${length}]`;
      if (shape.kind === "map" && shape.item.kind === "tuple")
        return `Map<${all(shape.item.items)} ${length}>`;
      return `${shape.kind === "set" ? "Set" : "List"}<${inner(shape.item)}, ${length}>`;
    }
    default:
      return shape.name;
  }
}

/**
 * The library reads a file only as a whole parameter, so this makes a function that returns its
 * argument. A second reader here could differ from that one, and nobody would see it.
 */
function withIdentity<T>(shape: Shape, use: (same: MpcFunction) => T): T {
  // While a constant has no value, the function is not compiled, which a preview has no need of.
  const declarations = new Set(["const LENGTH: usize = PARTY_0::LENGTH;"]);
  const type = spell(shape, declarations);
  const source = `${[...declarations].join("\n")} pub fn same(a: [bool; LENGTH], b: ${type}) -> ${type} { b }`;
  const same = MpcFunction.from_fetched(source, "same");
  try {
    return use(same);
  } finally {
    same.free();
  }
}

/** Reads a part with `read`, and says in its notes and errors which part it is. */
async function within<T extends { notes: string[] }>(
  part: Part,
  read: (same: MpcFunction, input: Written) => T,
): Promise<T> {
  try {
    const input = await written(part);
    const found = withIdentity(part.shape, (same) => read(same, input));
    return { ...found, notes: found.notes.map((note) => `in \`${part.path}\`, ${note}`) };
  } catch (error) {
    throw Object.assign(error as TandemError, { path: part.path });
  }
}

function refusal(part: Part, cause: string): Error {
  const error = new Error(`the client's input is not valid: ${cause}`);
  return Object.assign(error, { name: "InvalidInput", party: "client", path: part.path, cause });
}

/** Fills in the part's items, and gives its notes. They are then read again, as plain values. */
async function readPart(part: Part): Promise<string[]> {
  const { value, text, notes, isSameAgain } = await within(part, (same, input) => {
    const { value, text, notes } = same.run([false], input);
    const isSameAgain = part.format !== "raw" || same.run([false], value).text === text;
    return { value, text, notes, isSameAgain };
  });
  if (text.replace(/"(\\.|[^"\\])*"/g, "").match(/\b0x/)) {
    throw refusal(part, "here, an id is text and not a hash");
  }
  if (!isSameAgain) throw refusal(part, "within a form, `raw` cannot keep a marker such as NULL");
  for (const item of value as Value[]) part.items.push(item);
  return notes;
}

export async function readEntry(
  fn: MpcFunction,
  entry: Entry,
): Promise<{ input: Input; notes: string[] }> {
  const ofParts = "parts" in entry ? await Promise.all(entry.parts.map(readPart)) : [];
  const input = "parts" in entry ? entry.value : await written(entry);
  return { input, notes: [...ofParts.flat(), ...fn.check(input)] };
}

function notesOnFields(shape: Shape, value: Value): string[] {
  try {
    return withIdentity(shape, (same) => same.check(value));
  } catch {
    // A form that is half filled in is no mistake yet.
    return [];
  }
}

/** What each text or file of the entry is read as, and all the notes. */
export async function preview(
  shape: Shape,
  entry: Entry,
): Promise<{ readings: Reading[]; notes: string[] }> {
  if ("contents" in entry) {
    const input = await written(entry);
    const whole = withIdentity(shape, (same) => same.preview(input));
    return { readings: [{ ...whole, path: "" }], notes: whole.notes };
  }
  const readings = await Promise.all(
    entry.parts.map((part) =>
      within(part, (same, input) => ({ ...same.preview(input), path: part.path })),
    ),
  );
  const notes = [...readings.flatMap(({ notes }) => notes), ...notesOnFields(shape, entry.value)];
  return { readings, notes };
}
