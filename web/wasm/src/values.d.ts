/**
 * A result. A struct is an object, `None` and `()` are `null`, and an enum is `"Lost"` or
 * `{ Won: 7 }`. Integers of 64 and 128 bits, and Bristol numbers, are always `bigint`.
 */
export type Value = boolean | number | bigint | string | null | Value[] | { [key: string]: Value };

/**
 * A value in the forms of a result, or a `Written`. Typed arrays and `Set`s are arrays, a `Map` is an
 * array of pairs, `undefined` is `null`, and any integer may be a safe `number`, a `bigint` or digits
 * in a string. It has at most 2^20 parts.
 *
 * An `f32` is rounded as by `Math.fround`, and must not become infinite by that. A `NaN` draws a
 * note, unless it is written `"NaN"`.
 *
 * For a `Committed<T>` of the client's, give a credential: its JSON text, or its parsed contents.
 * The text is safer, since `JSON.parse` rounds large integers. Only its token is sent. `run` also
 * takes a plain `T`.
 */
export type Input = boolean | number | bigint | string | null | undefined | object;

/** How a file or a text is read. `raw` takes each line as it stands. */
export type Format = "json" | "jsonl" | "csv" | "tsv" | "xlsx" | "lines" | "hosts" | "hex" | "raw";

declare const written: unique symbol;

/** What `file_input` and `text_input` give. It is a whole input, and never a part of one. */
export interface Written {
  readonly [written]: unknown;
}

export interface Parties<T> {
  server: T;
  client: T;
}

/** Constants are public. `N` is the client's if both parties have one, and `PARTY_0::N` the server's. */
export type Constants = Record<string, boolean | number | bigint>;

export interface Answer {
  value: Value;
  /** The value as a literal. */
  text: string;
  /** Its type. */
  shape: Shape;
  /** The compiler whose circuit ran. */
  compiler: Compiler;
  /** The protocol that it ran on, which is `voprf` for a match. `run` uses none. */
  protocol?: Protocol;
  /**
   * How many more calls like this one the quota with the least left had room for, once this one was
   * charged. It is missing if no quota applies, or if the server does not say, as up to 0.5.
   */
  remaining?: number;
  /**
   * The digest of each `Committed<T>` in the server's parameter, which the circuit has checked. It is
   * missing if there is none, and after `run`.
   */
  commitments?: string[];
  /** The values that it was compiled with. */
  constants: Parties<Constants>;
  /** What was left unread or may be misread, such as other columns or an id with a hidden mark. */
  notes: string[];
}

export interface RunOptions {
  /** One that sizes a party's input is taken from that input, unless it is given here. */
  constants?: Constants;
}

export interface CallOptions extends ComputeOptions, RunOptions {
  /** Sent as it is, to choose among the server's inputs. The default is `_`. */
  metadata?: string;
}

export type FetchOptions = Pick<ComputeOptions, "key" | "timeout" | "signal">;

export type CommitmentsOptions = FetchOptions & Pick<CallOptions, "metadata">;

/** An array, a list, a set or a map. A map's `item` is a tuple of a key and a value. */
export interface CollectionShape {
  kind: "array" | "list" | "set" | "map";
  item: Shape;
  /** An array's length or another's capacity. It is `null` while that waits for a constant. */
  length: number | null;
  /** The party's own constant that is taken from its length. */
  constant: string | null;
  /** Whether a string can stand for it, as bytes. */
  text: boolean;
}

/** A `SealedSet` or a `SealedMap`. It stands only in the server's input. */
export interface SealedShape {
  kind: "sealed";
  key: Shape;
  /** A map's value. A set has none. */
  item: Shape | null;
  /** Its capacity. It is `null` while that waits for a constant. */
  length: number | null;
}

/** A type. `name` is how a program spells it. Only the client's input has the kind `committed`. */
export type Shape = { name: string; bits: number } & (
  | { kind: "bool" }
  | { kind: "integer"; signed: boolean; min: string; max: string }
  | { kind: "float" }
  | { kind: "id" }
  | { kind: "wide" }
  | { kind: "option"; item: Shape }
  | { kind: "committed"; item: Shape }
  | { kind: "tuple"; items: Shape[] }
  | { kind: "struct"; fields: { name: string; type: Shape }[] }
  | { kind: "enum"; variants: { name: string; items: Shape[] | null }[] }
  | CollectionShape
  | SealedShape
);
