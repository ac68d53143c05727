export type Protocol = "krrw18" | "yao" | "tandem" | "voprf";
export type Compiler = "native" | "garble-0.1" | "garble-0.6" | "bristol";

type Integer = number | bigint;
type Unsigned = "U8" | "U16" | "U32" | "U64" | "Usize";
type Half = { NumUnsigned: [Integer, "U64"] };

/** A 128-bit number, as its upper and lower 64 bits. */
export type WideLiteral =
  | { Struct: ["core::u128", [["high", Half], ["low", Half]]] }
  | { Struct: ["core::i128", [["high", { NumSigned: [Integer, "I64"] }], ["low", Half]]] };

export type OptionLiteral =
  | { Enum: ["core::Option", "None", "Unit"] }
  | { Enum: ["core::Option", "Some", { Tuple: [Literal] }] };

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
  | { Enum: [string, string, "Unit" | { Tuple: Literal[] }] }
  | WideLiteral
  | OptionLiteral;

/** Both count from 1. A column counts code points, not UTF-16 units. */
export interface Position {
  line: number;
  column: number;
}

/** An error or a warning about one place in a program. */
export interface Remark {
  start: Position;
  /** Just past the place's last character. */
  end: Position;
  /** The cause, in one line. */
  message: string;
  /** The cause, the source with the place underlined, and any advice. */
  text: string;
}

export interface LineCost {
  line: number;
  and_gates: number;
}

/** The session has opened on an old compiler's circuit, although none was named. */
export interface Warning {
  /** `FellBack` if the server lacks `native`, and `LegacyOnly` if `native` refuses the program. */
  name: "FellBack" | "LegacyOnly";
  compiler: Compiler;
  message: string;
}

/** What an input is read as. */
export interface Preview {
  /** The number of items, if it is a collection and no text. In a set, repeats count once. */
  count?: number;
  /** Up to three items as literals, in the input's order. Without a `count`, the whole value. */
  first: string[];
  /** Those of an `Answer`. */
  notes: string[];
}

/** How far the download of a sealed table, or of its hint, has come. */
export interface Download {
  /** The bytes that the client has, with those from its cache. */
  done: number;
  total: number;
}

/** One answered request, or a piece of a download. That precedes the session, as request 0 of 1. */
export interface Progress {
  /** Its number, from 1. */
  request: number;
  /** The number of requests in the session. */
  requests: number;
  /** The bytes of its body. */
  sent: number;
  /** The bytes of the reply's body, or of the piece. */
  received: number;
  /** Only a piece of a download has it. */
  download?: Download;
}

export interface ComputeOptions {
  /**
   * The default is `krrw18`, and it never falls back. A 0.3 server needs `tandem`. `yao` has an
   * eighth of the traffic, but a server that cheats can make the result anything, and learn the
   * input from what is then done with it. A match runs on `voprf` whichever this is, and a function
   * with a commitment of the server's needs `krrw18`.
   */
  protocol?: Protocol;
  /** An API key or a JWT. */
  key?: string;
  /**
   * Your consent that the server learns these fields or positions of the result. It has to be just
   * what the server asks for, and needs your own copy of the program, not a fetched one. The server
   * learns first, so a late failure is a `ServerMayHaveResult`.
   */
  serverLearns?: "all" | (string | number)[];
  /** Up to 256 bytes of plaintext for the server's record, such as an order's number. */
  reference?: string;
  /**
   * The digests that the server must have, in hex: one for each `Committed<T>` in its parameter, in
   * the order in which they are written. They need your own copy of the program, not a fetched one.
   * An empty array says that it has none, and does not turn the check off.
   */
  pins?: readonly string[];
  /** The longest that the computation may take, in milliseconds. */
  timeout?: number;
  /** The most bytes for sealed tables, private reads included. The default is 256 MiB. */
  maxDownload?: number;
  /**
   * Where Node keeps sealed tables. The default is `tandem_http_client` under `XDG_CACHE_HOME`, or
   * else in the system's usual place. A browser keeps them in its Cache API, and ignores this.
   */
  cacheDirectory?: string;
  /** The most bytes that are kept. The default is 1 GiB, and with 0 nothing is written. */
  cacheLimit?: number;
  onProgress?: (progress: Progress) => void;
  /** Called before anything that depends on the input is sent. The default is `console.warn`. */
  onWarning?: (warning: Warning) => void;
  /** Aborting drops the session on the server, and rejects with an `AbortError`. */
  signal?: AbortSignal;
}

/**
 * What is thrown. It holds no input or key. For a refusal, `name` is the server's own, such as
 * `QuotaExceeded` or `CredentialRefused`. The other names are:
 *
 * - `CompileError`: the program has a mistake, passes a limit, has no circuit that may run, or is
 *   not published.
 * - `Panic`: the function panicked.
 * - `NativeNotOffered`, `ProtocolUnsupported`: the server lacks `native`, or the protocol.
 * - `InvalidInput`: the input is wrong, a credential is damaged, or a constant is missing or
 *   unsuitable.
 * - `InvalidSetting`: another argument is wrong, or an option is unknown.
 * - `Connection`, `Timeout`, `UnexpectedReply`: no usable answer came.
 * - `DownloadTooLarge`: the call takes more than `maxDownload`.
 * - `PinMismatch`: the server's commitments are not the `pins`, so no session was opened.
 * - `Aborted`: the server failed one of the protocol's checks.
 * - `ServerMayHaveResult`: the server may have learnt its part.
 * - `AbortError`: you cancelled.
 */
export interface TandemError extends Error {
  /** The HTTP status of a refusal. */
  status?: number;
  /** The seconds that the server asks the client to wait. */
  retryAfter?: number;
  /** What the server asks to learn, if it refuses with `ConsentRequired`. */
  serverLearns?: "all" | string[];
  /** The digests that the server states, after a `PinMismatch`. */
  stated?: string[];
  /** The `maxDownload` that would do, after a `DownloadTooLarge`. */
  bytes?: number;
  /** The line of a `CompileError` or a `Panic`, or of a file or text that is not valid. */
  line?: number;
  /** The part of an input that is not valid, such as `weights[3]`. */
  path?: string;
  /** Whose input an `MpcFunction` could not read. */
  party?: "server" | "client";
  /** With `party`, what is wrong: the message without the words on whose input it is. */
  cause?: string;
  /** Each place of a `CompileError`. Only `native` gives these. */
  remarks?: Remark[];
}
