// What the page and its workers say to each other.

import type { Compiler, Progress, Protocol } from "../pkg/tandem_http_client.js";

export interface Source {
  source: string;
  name: string;
  compiler: Compiler | undefined;
}

export interface Computation {
  server: string;
  metadata: string;
  input: string;
  key: string;
  protocol: Protocol;
}

/** A job without a computation only compiles. */
export type Job =
  { kind: "start"; program: Source; computation?: Computation } | { kind: "cancel" };

export type Report =
  | { kind: "compiled"; gates: number; andGates: number; compiler: Compiler; inputType: string }
  | { kind: "progress"; progress: Progress }
  | { kind: "result"; literal: string; milliseconds: number }
  | { kind: "error"; name: string; message: string; line: number | undefined };
