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
import { textOf } from "./decode.js";
import type {
  CredentialPart,
  CredentialReading,
  Entry,
  Filled,
  Part,
  Previewed,
  Unread,
} from "./jobs.js";
import { committedPaths, keysOf } from "./shapes.js";
import { claimsAt } from "./token.js";

/** Far more than the JSON of the largest value that can be committed. */
const MAX_CREDENTIAL_MB = 8;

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
    case "committed":
      return `Committed<${inner(shape.item)}>`;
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
 * A `Committed` cannot be returned, so a function with one only reads.
 */
function withIdentity<T>(shape: Shape, use: (same: MpcFunction) => T): T {
  // While a constant has no value, the function is not compiled, which a preview has no need of.
  const declarations = new Set(["const LENGTH: usize = PARTY_0::LENGTH;"]);
  const type = spell(shape, declarations);
  const body = committedPaths(shape).length > 0 ? "{}" : `-> ${type} { b }`;
  const source = `${[...declarations].join("\n")} pub fn same(a: [bool; LENGTH], b: ${type}) ${body}`;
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

function refusal({ path }: { path: string }, cause: string): Error {
  const error = new Error(`the client's input is not valid: ${cause}`);
  return Object.assign(error, { name: "InvalidInput", party: "client", path, cause });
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

function isTooLarge(contents: string | File): boolean {
  return (typeof contents === "string" ? contents.length : contents.size) > MAX_CREDENTIAL_MB * 1e6;
}

/** Its `text` goes to the library as it is, since parsing it here would round large integers. */
async function readCredential(
  credential: CredentialPart,
): Promise<CredentialReading & { text: string }> {
  const { path, shape, contents } = credential;
  if (isTooLarge(contents))
    throw refusal(credential, `this has over ${MAX_CREDENTIAL_MB} MB, so it is no credential`);
  try {
    const text = await textOf(contents);
    // The library would take any other text for a plain value, which no server accepts.
    if (!text.trimStart().startsWith("{"))
      throw refusal(
        credential,
        "expected a credential, which is the JSON that your issuer gave you",
      );
    const [literal] = withIdentity(shape, (same) => same.preview(text)).first;
    const claims = claimsAt(text, "");
    if (!claims) throw refusal(credential, "the credential has a key twice, or is not strict JSON");
    return { path, text, literal, claims };
  } catch (error) {
    throw Object.assign(error as TandemError, { path });
  }
}

function put(value: Value, [key, ...rest]: string[], text: string): Value {
  if (key === undefined) return text;
  const holder = value as Record<string, Value>;
  holder[key] = put(holder[key] ?? null, rest, text);
  return holder;
}

/** The form's value with these credentials in their places. */
async function withCredentials(
  value: Value,
  given: CredentialPart[],
): Promise<{ value: Value; credentials: CredentialReading[] }> {
  const credentials = [];
  for (const credential of given) {
    const { text, ...reading } = await readCredential(credential);
    value = put(value, keysOf(credential.path), text);
    credentials.push(reading);
  }
  return { value, credentials };
}

/** A credential that is the whole input is read as one in a form is. */
function normalized(shape: Shape, entry: Entry): Entry {
  if (shape.kind !== "committed" || !("contents" in entry)) return entry;
  return { value: null, parts: [], credentials: [{ path: "", shape, contents: entry.contents }] };
}

async function readForm({
  value,
  parts,
  credentials,
}: Filled): Promise<{ input: Input; notes: string[] }> {
  const notes = (await Promise.all(parts.map(readPart))).flat();
  return { input: (await withCredentials(value, credentials)).value, notes };
}

export async function readEntry(
  fn: MpcFunction,
  given: Entry,
): Promise<{ input: Input; notes: string[] }> {
  const entry = normalized(fn.shapes.client, given);
  const { input, notes } =
    "parts" in entry ? await readForm(entry) : { input: await written(entry), notes: [] };
  return { input, notes: [...notes, ...fn.check(input)] };
}

function notesOnFields(shape: Shape, value: Value): string[] {
  try {
    return withIdentity(shape, (same) => same.check(value));
  } catch {
    // A form that is half filled in is no mistake yet.
    return [];
  }
}

/** The tokens in a whole input, as far as that is JSON. */
async function tokensIn(shape: Shape, { contents }: Unread): Promise<CredentialReading[]> {
  const paths = committedPaths(shape);
  const text = paths.length === 0 || isTooLarge(contents) ? "" : await textOf(contents);
  return paths.map((path) => ({ path, claims: claimsAt(text, path) }));
}

/** What each text or file of the entry is read as, and all the notes. */
export async function preview(shape: Shape, given: Entry): Promise<Previewed> {
  const entry = normalized(shape, given);
  if ("contents" in entry) {
    const input = await written(entry);
    const whole = withIdentity(shape, (same) => same.preview(input));
    const credentials = await tokensIn(shape, entry);
    return { readings: [{ ...whole, path: "" }], credentials, notes: whole.notes };
  }
  const readings = await Promise.all(
    entry.parts.map((part) =>
      within(part, (same, input) => ({ ...same.preview(input), path: part.path })),
    ),
  );
  const present = entry.credentials.filter(({ contents }) => contents !== "");
  const { value, credentials } = await withCredentials(entry.value, present);
  const notes = [...readings.flatMap(({ notes }) => notes), ...notesOnFields(shape, value)];
  return { readings, credentials, notes };
}
