// What the page and its workers say to each other.

import type { Compiler, Progress, Protocol, Remark } from "../pkg/tandem_http_client.js";

export interface Source {
  source: string;
  name: string;
  compiler: Compiler | undefined;
  isFetched: boolean;
  /** It decides which circuit runs. */
  protocol: Protocol;
}

export interface Computation {
  server: string;
  metadata: string;
  input: string;
  key: string;
}

/** A job without a computation only compiles. */
export type Job =
  { kind: "start"; program: Source; computation?: Computation } | { kind: "cancel" };

export interface Compiled {
  gates: number;
  andGates: number;
  compiler: Compiler;
  inputType: string;
  warnings: Remark[];
}

export interface Failure {
  name: string;
  message: string;
  line?: number;
  remarks?: Remark[];
}

export type Report =
  | ({ kind: "compiled" } & Compiled)
  | { kind: "progress"; progress: Progress }
  | { kind: "warning"; message: string }
  | { kind: "result"; literal: string; compiler: Compiler | undefined; milliseconds: number }
  | ({ kind: "error" } & Failure);
