// Shows what the input is read as, before a run spends a session on it.

import { credentialDetails, credentialStatus } from "./credential.js";
import { Engine } from "./engine.js";
import { currentInput } from "./input.js";
import type { Reading, Report } from "./jobs.js";
import { counted, element, page, shortened, showNotes } from "./page.js";

const PAUSE_MILLISECONDS = 250;
const MAX_ITEM_CHARACTERS = 120;

const reader = new Engine(show);
let timer: number | undefined;

function describe({ path, count, first }: Reading): HTMLElement[] {
  const amount = count === undefined ? "this value" : counted(count, "item");
  const more = first.length < (count ?? 0) ? ", starting with" : "";
  const title = `Read ${amount}${path && ` for ${path}`}${more}${first.length > 0 ? ":" : "."}`;
  const list = element("ul", "");
  list.append(...first.map((literal) => element("li", shortened(literal, MAX_ITEM_CHARACTERS))));
  return [element("p", title), list];
}

function show(report: Report): void {
  // The input has changed since.
  if (timer !== undefined) return;
  if (report.kind === "error") page.credentials.replaceChildren();
  if (report.kind === "preview") {
    page.reading.replaceChildren(
      ...report.readings.flatMap(describe),
      ...report.credentials.map(credentialStatus),
    );
    page.credentials.replaceChildren(...report.credentials.flatMap(credentialDetails));
    showNotes(page.readingNotes, report.notes);
  } else if (report.kind === "error" && report.name === "InvalidInput") {
    const where = report.field ? ` (${report.field})` : "";
    const text = `This cannot be read${where}: ${report.cause ?? report.message}`;
    page.reading.replaceChildren(element("p", text, "error"));
  }
}

/** Reads the input once the typing pauses. A credential stays until then, so the form does not jump. */
export function previewSoon(): void {
  page.reading.replaceChildren();
  showNotes(page.readingNotes, []);
  clearTimeout(timer);
  timer = window.setTimeout(() => {
    timer = undefined;
    const input = currentInput();
    if (input) return reader.start({ kind: "preview", ...input });
    reader.stop();
    page.credentials.replaceChildren();
  }, PAUSE_MILLISECONDS);
}
