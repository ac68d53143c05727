// What the page says of the program while it is typed.

import { drawGutter, showRemarks } from "./editor.js";
import { Engine } from "./engine.js";
import type { Failure, Report, Source } from "./jobs.js";
import { page } from "./page.js";

const PAUSE_MILLISECONDS = 200;

const checker = new Engine(show);
let timer: number | undefined;

function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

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

function show(report: Report): void {
  // The text has changed since, so the places would be wrong.
  if (timer !== undefined) return;
  if (report.kind === "error") showFailure(report);
  if (report.kind === "compiled") {
    const { andGates, gates, compiler, warnings } = report;
    const size = `${counted(andGates, "AND gate")}, ${counted(gates, "gate")} in all (${compiler})`;
    showStatus(warnings.length > 0 ? `${size}, ${counted(warnings.length, "warning")}` : size);
    showRemarks(warnings, "warning");
    page.inputType.textContent = report.inputType;
  }
}

/** Compiles `program` once the typing pauses. */
export function checkSoon(program: Source): void {
  showStatus("Compiling…");
  showRemarks([]);
  clearTimeout(timer);
  timer = window.setTimeout(() => {
    timer = undefined;
    checker.start(program);
  }, PAUSE_MILLISECONDS);
}
