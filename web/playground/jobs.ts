// What the page and its workers say to each other.

import type {
  Answer,
  Compiler,
  Constants,
  Format,
  Preview,
  Progress,
  Protocol,
  Remark,
  Shape,
  Value,
} from "../pkg/tandem_http_client.js";

export interface Source {
  source: string;
  name: string;
  compiler: Compiler | undefined;
  isFetched: boolean;
  /** It decides which circuit runs. */
  protocol: Protocol;
  /** The constants that a server lists, by their full names. They serve only to count gates. */
  listed?: Constants;
}

/** Pasted text or a file, still to be read. */
export interface Unread {
  contents: string | File;
  column: string | undefined;
  format: Format | undefined;
  /** The column of a map's keys. */
  key: string | undefined;
}

/** A collection within a form. `items` is its place in the form's value, and is yet to be filled. */
export interface Part extends Unread {
  path: string;
  shape: Shape;
  items: Value[];
}

/** A credential's text or file, for the committed part of the input at `path`. */
export interface CredentialPart {
  path: string;
  shape: Shape;
  contents: string | File;
}

/** A form. Its `value` has `null` in the place of each credential. */
export interface Filled {
  value: Value;
  parts: Part[];
  credentials: CredentialPart[];
}

export type Entry = Unread | Filled;

export type Fields = "all" | string[];

/** Who learns what of a function's result. A refusal tells only of the server's part. */
export interface OutputSplit {
  server: Fields;
  client?: Fields;
}

export interface Consent {
  serverLearns: Fields;
  reference: string | undefined;
}

/** What any question to a server takes. */
export interface Inquiry {
  server: string;
  metadata: string;
  key: string;
  /** The longest wait for one reply. */
  waitSeconds: number;
}

export interface Computation extends Inquiry {
  input: Entry;
  constants: Constants;
  consent: Consent | undefined;
  /** With a server's text, they come only once the person has said that they have read it. */
  pins: string[] | undefined;
  /** The most bytes for sealed tables. */
  maxDownload: number;
}

export const UNLOADED =
  "the WebAssembly client could not be loaded; check that this page's server runs";

export type Job =
  | { kind: "check"; program: Source }
  | { kind: "preview"; shape: Shape; entry: Entry }
  | { kind: "commitments"; program: Source; inquiry: Inquiry }
  | { kind: "run"; program: Source; computation: Computation }
  | { kind: "cancel" };

/** What the person has to give. */
export interface Signature {
  shape: Shape;
  constants: string[];
  /** A match leaves no protocol to choose. */
  isMatch: boolean;
  /** The types that the server commits to. */
  committedTypes: string[];
}

/** What a match costs. The bytes are those of a first run, with its table or hint. */
export interface MatchCost {
  matchKeys: number;
  bytes: number;
}

export interface Compiled {
  gates: number;
  andGates: number;
  match: MatchCost | undefined;
  compiler: Compiler;
  warnings: Remark[];
  constants: Constants;
}

export interface Failure {
  name: string;
  message: string;
  line?: number;
  remarks?: Remark[];
  /** For a mistake in the input, the path of the field that has it. */
  field?: string;
  /** With `field`, what is wrong. Beside the input, it need not say whose input that is. */
  cause?: string;
  /** For `ConsentRequired`, what the server asks to learn. */
  serverLearns?: Fields;
  /** For `DownloadTooLarge`, what the run would take. */
  bytes?: number;
  /** For `PinMismatch`, the server's digests. */
  stated?: string[];
}

/** What the text or file at `path` was read as. */
export type Reading = Preview & { path: string };

/** What a token says. Nothing here has checked its signature. */
export type Claims = Record<string, Value>;

export interface CredentialReading {
  path: string;
  /** Its value, unless the reading of the whole input shows that. */
  literal?: string;
  claims: Claims | undefined;
}

export interface Previewed {
  readings: Reading[];
  credentials: CredentialReading[];
  notes: string[];
}

export type Outcome =
  | { kind: "result"; answer: Answer; milliseconds: number; committedTypes: string[] }
  | ({ kind: "error" } & Failure);

export type Report =
  | { kind: "started" }
  | ({ kind: "signature" } & Signature)
  | ({ kind: "compiled" } & Compiled)
  | { kind: "unsized"; constants: string[] }
  | { kind: "match" }
  | { kind: "credentials" }
  | { kind: "progress"; progress: Progress }
  | { kind: "notes"; notes: string[] }
  | { kind: "warning"; message: string }
  | { kind: "waiting" }
  | ({ kind: "preview" } & Previewed)
  | { kind: "stated"; stated: string[] | undefined }
  | Outcome;
