export type Protocol = "krrw18" | "tandem";
export type Compiler = "garble-0.1" | "garble-0.6" | "bristol";

type Integer = number | bigint;
type Unsigned = "U8" | "U16" | "U32" | "U64" | "Usize";

/** A value as plain data. A Bristol number is an array of booleans, lowest bit first. */
export type Literal =
  | "True"
  | "False"
  | { NumUnsigned: [Integer, Unsigned] }
  | { NumSigned: [Integer, "I8" | "I16" | "I32" | "I64"] }
  | { Array: Literal[] }
  | { ArrayRepeat: [Literal, Integer] }
  | { Range: [[Integer, Unsigned], [Integer, Unsigned]] }
  | { Tuple: Literal[] }
  | { Struct: [string, [string, Literal][]] }
  | { Enum: [string, string, "Unit" | { Tuple: Literal[] }] };

/** One answered request. */
export interface Progress {
  /** Its number, from 1. */
  request: number;
  /** The number of requests in the session. */
  requests: number;
  /** The bytes of its body. */
  sent: number;
  /** The bytes of the reply's body. */
  received: number;
}

export interface ComputeOptions {
  /** The default is `krrw18`, and there is no fallback. A 0.3 server needs `tandem`. */
  protocol?: Protocol;
  /** An API key or a JWT. */
  key?: string;
  /** The longest that the computation may take, in milliseconds. */
  timeout?: number;
  onProgress?: (progress: Progress) => void;
  /** Aborting drops the session on the server, and rejects with an `AbortError`. */
  signal?: AbortSignal;
}

/** What is thrown. For a refusal, `name` is the server's own, such as `QuotaExceeded`. */
export interface TandemError extends Error {
  /** The HTTP status of a refusal. */
  status?: number;
  /** The seconds that the server asks the client to wait. */
  retryAfter?: number;
  /** The line of a `CompileError` or a `Panic`. */
  line?: number;
}
