// Shows what the input is read as, before a run spends a session on it.

import { Engine } from "./engine.js";
import { currentInput } from "./input.js";
import type { Reading, Report } from "./jobs.js";
import { counted, element, page, showNotes } from "./page.js";

const PAUSE_MILLISECONDS = 250;
const MAX_ITEM_CHARACTERS = 120;

const reader = new Engine(show);
let timer: number | undefined;

function shortened(text: string): string {
  return text.length > MAX_ITEM_CHARACTERS ? `${text.slice(0, MAX_ITEM_CHARACTERS)}…` : text;
}

function describe({ path, count, first }: Reading): HTMLElement[] {
  const amount = count === undefined ? "this value" : counted(count, "item");
  const more = first.length < (count ?? 0) ? ", starting with" : "";
  const title = `Read ${amount}${path && ` for ${path}`}${more}${first.length > 0 ? ":" : "."}`;
  const list = element("ul", "");
  list.append(...first.map((literal) => element("li", shortened(literal))));
  return [element("p", title), list];
}

function show(report: Report): void {
  // The input has changed since.
  if (timer !== undefined) return;
  if (report.kind === "preview") {
    page.reading.replaceChildren(...report.readings.flatMap(describe));
    showNotes(page.readingNotes, report.notes);
  } else if (report.kind === "error" && report.name === "InvalidInput") {
    const where = report.field ? ` (${report.field})` : "";
    const text = `This cannot be read${where}: ${report.cause ?? report.message}`;
    page.reading.replaceChildren(element("p", text, "error"));
  }
}

/** Reads the input once the typing pauses. */
export function previewSoon(): void {
  page.reading.replaceChildren();
  showNotes(page.readingNotes, []);
  clearTimeout(timer);
  timer = window.setTimeout(() => {
    timer = undefined;
    const input = currentInput();
    if (input) reader.start({ kind: "preview", ...input });
    else reader.stop();
  }, PAUSE_MILLISECONDS);
}
