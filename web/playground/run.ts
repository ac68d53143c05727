// The one state that the outcome is drawn from: the runs, and whether the form has changed since.

import type { Download, Progress, Protocol } from "../pkg/tandem_http_client.js";
import type { Fields, Outcome, Report } from "./jobs.js";

/** What the form said when Run was pressed. */
export interface Request {
  name: string;
  protocol: Protocol;
  /** What the person agreed that the server learns. */
  serverLearns: Fields | undefined;
  isPinned: boolean;
  waitSeconds: number;
}

/** A download, and the bytes of it that have arrived in this run. */
export type Transfer = Download & { received: number };

export interface Run extends Request {
  phase: "computing" | "downloading" | "waiting" | "cancelling";
  downloads: Transfer[];
  exchanges: Progress[];
  notes: string[];
  warning?: string;
  /** The opening has their tokens. */
  hasCredentials?: boolean;
  outcome?: Outcome;
  /** The form has changed since, so the outcome says nothing about what it now holds. */
  isStale: boolean;
}

export interface State {
  latest?: Run;
  /** The last run that sent a token, or began a download or a session. One that sends nothing does not undo what that disclosed. */
  sent?: Run;
}

export type Action =
  Report | { kind: "begin"; request: Request } | { kind: "cancel" } | { kind: "edit" };

/** A piece belongs to the last download, unless that is complete. */
function withPiece(downloads: Transfer[], piece: Transfer): Transfer[] {
  const last = downloads.at(-1);
  if (!last || last.done === last.total || last.total !== piece.total) return [...downloads, piece];
  return [...downloads.slice(0, -1), { ...piece, received: last.received + piece.received }];
}

function advance(run: Run, action: Action): Run {
  const phase = (next: Run["phase"]) => (run.phase === "cancelling" ? run.phase : next);
  switch (action.kind) {
    case "edit":
      return { ...run, isStale: true };
    case "cancel":
      return { ...run, phase: "cancelling" };
    case "started":
      return { ...run, phase: phase("computing") };
    case "waiting":
      return { ...run, phase: phase("waiting") };
    case "progress": {
      const { download, received } = action.progress;
      if (!download)
        return {
          ...run,
          phase: phase("computing"),
          exchanges: [...run.exchanges, action.progress],
        };
      const downloads = withPiece(run.downloads, { ...download, received });
      const next = download.done < download.total ? "downloading" : "computing";
      return { ...run, phase: phase(next), downloads };
    }
    case "match":
      return { ...run, protocol: "voprf" };
    case "credentials":
      return { ...run, hasCredentials: true };
    case "notes":
      return { ...run, notes: action.notes };
    case "warning":
      return { ...run, warning: action.message };
    case "result":
    case "error":
      return { ...run, outcome: action };
    default:
      return run;
  }
}

/** The failures that come before any opening. The page's own have no name. */
const BEFORE_OPENING = ["", "CompileError", "InvalidInput", "InvalidSetting", "PinMismatch"];

/** A token leaves with the opening, and only one that gets a session counts as an exchange. */
export function mayHaveSentOnlyTokens({
  hasCredentials = false,
  exchanges,
  outcome,
}: Run): boolean {
  const hasFailed = outcome?.kind === "error" && !BEFORE_OPENING.includes(outcome.name);
  return hasCredentials && hasFailed && exchanges.length === 0;
}

export function reduce(state: State, action: Action): State {
  const latest: Run | undefined =
    action.kind === "begin"
      ? {
          ...action.request,
          phase: "computing",
          downloads: [],
          exchanges: [],
          notes: [],
          isStale: false,
        }
      : state.latest && advance(state.latest, action);
  const hasSent =
    latest &&
    (latest.downloads.length + latest.exchanges.length > 0 || mayHaveSentOnlyTokens(latest));
  return { latest, sent: hasSent ? latest : state.sent };
}

export function isUnderWay(run: Run | undefined): boolean {
  return run !== undefined && run.outcome === undefined;
}

/** The run failed after the server may have got its part of the result. */
export function isInDoubt(run: Run | undefined): boolean {
  return run?.outcome?.kind === "error" && run.outcome.name === "ServerMayHaveResult";
}
