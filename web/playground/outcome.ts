// Draws the state of the runs, and brings each outcome into view.

import { commitmentList } from "./commitments.js";
import { inWords } from "./consent.js";
import { fullNames, withConstants } from "./constants.js";
import { markPanic } from "./editor.js";
import { clearMistake, showMistake } from "./input.js";
import type { Failure } from "./jobs.js";
import { byteSize, drawMessages } from "./messages.js";
import { counted, element, page, setText, showNotes } from "./page.js";
import { showResult } from "./result.js";
import { isInDoubt, isUnderWay, type Run, type State } from "./run.js";

function failureOf(run: Run | undefined): Failure | undefined {
  return run?.outcome?.kind === "error" ? run.outcome : undefined;
}

function errorText({ name, message, bytes }: Failure): string {
  // The library's own advice names an option, which this page does not show.
  if (bytes !== undefined)
    return `${name}: the function's sealed tables take ${Math.ceil(bytes / 1e5) / 10} MB of traffic; raise “Most traffic for sealed tables” in the settings to allow that`;
  return name ? `${name}: ${message}` : message;
}

function summary(run: Run | undefined): string {
  if (!run) return "Nothing has been computed yet.";
  const { outcome, downloads, exchanges } = run;
  if (!outcome)
    return {
      computing: "Computing…",
      downloading: "Downloading sealed data from the server…",
      waiting: `Still waiting for the server. The page gives up after ${run.waitSeconds} s without a reply.`,
      cancelling: "Cancelling…",
    }[run.phase];
  if (run.isStale)
    return `The form has changed since the last run, which ${outcome.kind === "result" ? "gave a result" : "failed"}.`;
  if (outcome.kind === "error") return "There is no result.";
  const { compiler, constants, remaining, protocol = run.protocol } = outcome.answer;
  const bytes = exchanges.reduce((sum, { sent, received }) => sum + sent + received, 0);
  const downloaded = downloads.reduce((sum, { received }) => sum + received, 0);
  const before = downloaded > 0 ? `${byteSize(downloaded)} downloaded, ` : "";
  const traffic = `${before}${byteSize(bytes)} in ${exchanges.length} requests on ${protocol}`;
  const left =
    remaining === undefined ? "" : `. Your quota has room for ${counted(remaining, "more run")}.`;
  return `${Math.round(outcome.milliseconds)} ms, ${traffic}, compiled by ${compiler}${withConstants(fullNames(constants))}${left}`;
}

function warningText(run: Run | undefined): string {
  return run?.warning ? `Warning: ${run.warning}.` : "";
}

/** The bar fills once for each download, and then once for the session. */
function fractionDone({ downloads, exchanges }: Run): number {
  const [download, exchange] = [downloads.at(-1), exchanges.at(-1)];
  if (exchange) return exchange.request / exchange.requests;
  return download ? download.done / download.total : 0;
}

function drawControls(run: Run | undefined): void {
  const isBusy = isUnderWay(run);
  // A button that is disabled outright would lose the keyboard's focus.
  page.run.ariaDisabled = String(isBusy);
  if (!isBusy && document.activeElement === page.cancel) page.run.focus({ preventScroll: true });
  page.cancel.disabled = !isBusy;
  page.progress.value = run && !failureOf(run) ? fractionDone(run) : 0;
}

function drawCommitments(run: Run | undefined): void {
  const result = run?.outcome?.kind === "result" ? run.outcome : undefined;
  if (!result?.answer.commitments) return page.checked.replaceChildren();
  const title = run?.isPinned
    ? "The server's committed values match your pins:"
    : "The server's committed values match what it stated, with no pin of yours:";
  const list = commitmentList(result.committedTypes, result.answer.commitments);
  page.checked.replaceChildren(element("p", title), list);
}

function drawCurrent(run: Run | undefined): void {
  const failure = failureOf(run);
  showResult(run?.outcome?.kind === "result" ? run.outcome.answer : undefined);
  drawCommitments(run);
  setText(page.error, failure ? errorText(failure) : "");
  setText(page.warning, warningText(run));
  showNotes(page.notes, run?.notes ?? []);
  markPanic(failure?.name === "Panic" ? failure.line : undefined);
  if (failure?.field === undefined) clearMistake();
}

/** A result may have cost part of a budget, so an edit folds it away and does not drop it. */
function drawEarlier(run: Run | undefined): void {
  const outcome = run?.outcome;
  page.earlier.hidden = !outcome;
  if (!outcome) page.earlier.open = false;
  setText(page.earlierTitle, run ? `The last run, of “${run.name}”` : "");
  const text = outcome?.kind === "result" ? outcome.answer.text : outcome && errorText(outcome);
  setText(page.earlierText, `${text ?? ""}\n${warningText(run)}`.trim());
}

function neverLeft(run: Run | undefined): string {
  if (!run) return "Your input, and the result unless you agree to share some of it.";
  if (!run.serverLearns) return "Your input and the result.";
  const part = `${inWords(run.serverLearns)}, and whether the program panicked`;
  if (!run.outcome) return `Your input. The server is to learn ${part}.`;
  return run.outcome.kind === "result"
    ? `Your input. The server has learnt ${part}.`
    : `Your input. You agreed that the server learns ${part}.`;
}

function drawDisclosure(run: Run | undefined, isLatest: boolean): void {
  setText(page.sentBy, run ? `in ${isLatest ? "the" : "an earlier"} run of “${run.name}”` : "");
  const tokens = run?.hasCredentials ? " Of a credential, only the token left." : "";
  setText(page.neverLeft, neverLeft(run) + tokens);
  page.doubt.hidden = !isInDoubt(run);
  if (run) drawMessages(page.messages, run);
}

export function draw({ latest, sent }: State): void {
  const isPast = latest?.isStale && latest.outcome;
  drawControls(isPast ? undefined : latest);
  drawCurrent(isPast ? undefined : latest);
  drawEarlier(isPast ? latest : undefined);
  setText(page.summary, summary(latest));
  drawDisclosure(sent, sent === latest);
}

/** Scrolls to what has just happened: a field's mistake, or else the outcome from its top. */
export function reveal(run: Run): void {
  const failure = failureOf(run);
  if (run.isStale && run.outcome) page.earlier.open = true;
  page.outcome.scrollIntoView({ block: "nearest" });
  page.resultTitle.scrollIntoView({ block: "nearest" });
  if (!run.isStale && failure?.field !== undefined) {
    showMistake(failure.field, failure.cause ?? failure.message);
  }
}
