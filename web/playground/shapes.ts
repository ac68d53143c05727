// What the form and the table need to know about a type.

import type { CollectionShape, Shape, Value } from "../pkg/tandem_http_client.js";

export type Collection = Shape & CollectionShape;
export type Of<Kind> = Shape & { kind: Kind };

/** An 8 by 8 picture is the most that anyone would type. */
const MAX_ARRAY_FIELDS = 64;
const MAX_FORM_FIELDS = 400;

export function isCollection(shape: Shape): shape is Collection {
  return ["array", "list", "set", "map"].includes(shape.kind);
}

export function isUnit(shape: Shape): boolean {
  return shape.kind === "tuple" && shape.items.length === 0;
}

export function isNumber(shape: Shape): boolean {
  return shape.kind === "integer" || shape.kind === "float" || shape.kind === "wide";
}

export function isRecord(value: Value | undefined): value is Record<string, Value> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** `null`, or `{ Some: null }` at any depth, which is how `Some(None)` differs from `None`. */
export function isHollow(value: Value | undefined): boolean {
  return (
    value === null || (isRecord(value) && Object.keys(value).length === 1 && isHollow(value.Some))
  );
}

/** Whether it fits one cell of a table. */
export function isSimple(shape: Shape): boolean {
  if (shape.kind === "option") return isSimple(shape.item);
  if (isCollection(shape)) return shape.text;
  return shape.kind !== "struct" && shape.kind !== "tuple";
}

function fieldCount(shape: Shape): number {
  const sum = (shapes: Shape[]): number => shapes.reduce((all, own) => all + fieldCount(own), 0);
  if (isCollection(shape)) return Math.max(itemFields(shape), 1);
  if (shape.kind === "option") return 1 + fieldCount(shape.item);
  if (shape.kind === "tuple") return Math.max(sum(shape.items), 1);
  if (shape.kind === "struct") return sum(shape.fields.map(({ type }) => type));
  if (shape.kind !== "enum") return 1;
  return 1 + shape.variants.reduce((most, { items }) => Math.max(most, sum(items ?? [])), 0);
}

/** The fields of an array that has one for each item. Any other collection has none. */
function itemFields({ kind, length, item }: Collection): number {
  if (kind !== "array" || length === null) return 0;
  const each = isCollection(item)
    ? itemFields(item) || (item.text ? 1 : Infinity)
    : fieldCount(item);
  return length * each <= MAX_ARRAY_FIELDS ? length * each : 0;
}

export function isSmallArray(shape: Collection): boolean {
  return itemFields(shape) > 0;
}

/** The names and positions in a path that leads through structs and tuples alone. */
export function keysOf(path: string): string[] {
  return path.split(".").filter(Boolean);
}

/** The path of each `Committed`. Only structs and tuples can hold one. */
export function committedPaths(shape: Shape, path = ""): string[] {
  if (shape.kind === "tuple")
    return shape.items.flatMap((item, index) => committedPaths(item, `${path}.${index}`));
  if (shape.kind !== "struct") return shape.kind === "committed" ? [path] : [];
  return shape.fields.flatMap(({ name, type }) =>
    committedPaths(type, path ? `${path}.${name}` : name),
  );
}

/** A list, a set, a map, a long array or a lone credential is pasted, or comes from a file. */
export function hasForm(shape: Shape): boolean {
  if (shape.kind === "committed") return false;
  if (isCollection(shape)) return isSmallArray(shape) || shape.text;
  return fieldCount(shape) <= MAX_FORM_FIELDS;
}
