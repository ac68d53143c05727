// What the page says of the program while it is typed.

import { expectCommitments } from "./commitments.js";
import { expectConstants, withConstants } from "./constants.js";
import { drawGutter, showRemarks } from "./editor.js";
import { Engine } from "./engine.js";
import { expectInput } from "./input.js";
import type { Compiled, Failure, Report, Signature, Source } from "./jobs.js";
import { byteSize } from "./messages.js";
import { counted, page } from "./page.js";

const PAUSE_MILLISECONDS = 200;

const checker = new Engine(show);
let timer: number | undefined;

function showStatus(text: string, isWrong = false): void {
  page.compiled.textContent = text;
  page.compiled.classList.toggle("error", isWrong);
  page.source.ariaInvalid = String(isWrong);
}

function showFailure({ message, line, remarks = [] }: Failure): void {
  if (remarks.length === 0) {
    showStatus(message, true);
    drawGutter([line]);
    return;
  }
  const unplaced = remarks.reduce((rest, { text }) => rest.replace(text, ""), `error: ${message}`);
  showStatus(`${counted(remarks.length, "error")}\n${unplaced.trim()}`.trim(), true);
  showRemarks(remarks);
}

function showProtocols({ isMatch, committedTypes }: Signature): void {
  const isCommitted = committedTypes.length > 0;
  page.protocolChoice.hidden = page.protocolHint.hidden = isMatch || isCommitted;
  page.matchHint.hidden = !isMatch;
  page.commitmentHint.hidden = !isCommitted;
  if (!isCommitted || page.protocol.value === "krrw18") return;
  page.protocol.value = "krrw18";
  page.protocol.dispatchEvent(new Event("input", { bubbles: true }));
}

function cost({ match, andGates, gates, compiler }: Compiled): string {
  if (!match)
    return `${counted(andGates, "AND gate")}, ${counted(gates, "gate")} in all (${compiler})`;
  const traffic = `the first takes ${byteSize(match.bytes)}`;
  return `A match, with no circuit: each run tests ${counted(match.matchKeys, "key")}, and ${traffic}`;
}

function show(report: Report): void {
  // The text has changed since, so the places would be wrong.
  if (timer !== undefined) return;
  if (report.kind === "error") showFailure(report);
  if (report.kind === "signature") {
    expectInput(report.shape);
    expectConstants(report.constants);
    expectCommitments(report.committedTypes);
    showProtocols(report);
  }
  if (report.kind === "unsized")
    showStatus(`It is compiled when it runs, for ${report.constants.join(" and ")}.`);
  if (report.kind === "compiled") {
    const { warnings, constants } = report;
    const size = cost(report) + withConstants(constants);
    showStatus(warnings.length > 0 ? `${size}, ${counted(warnings.length, "warning")}` : size);
    showRemarks(warnings, "warning");
  }
}

/** Compiles `program` once the typing pauses. */
export function checkSoon(program: Source, pause = PAUSE_MILLISECONDS): void {
  showStatus("Compiling…");
  showRemarks([]);
  clearTimeout(timer);
  timer = window.setTimeout(() => {
    timer = undefined;
    checker.start({ kind: "check", program });
  }, pause);
}
