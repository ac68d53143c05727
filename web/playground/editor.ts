// The program's editor: line numbers, underlined places, and what the compiler says of each.

import type { Position, Remark } from "../pkg/tandem_http_client.js";
import { element, page } from "./page.js";

type Level = "error" | "warning";

/** A pasted Bristol circuit can have more lines than are worth numbering. */
const MAX_NUMBERED_LINES = 5000;

let panicLine: number | undefined;

/** The compiler counts code points and skips a byte order mark. The editor counts UTF-16 units. */
function offsetOf(source: string, { line, column }: Position): number {
  let offset = source.search(/[^\ufeff]|$/);
  for (let passed = 1; passed < line; passed++) offset = source.indexOf("\n", offset) + 1;
  for (let passed = 1; passed < column; passed++)
    offset += (source.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  return offset;
}

/** Numbers the program's lines, and marks the given ones. */
export function drawGutter(marked: (number | undefined)[] = [], level: Level = "error"): void {
  const length = page.source.value.split("\n", MAX_NUMBERED_LINES).length;
  const numbers = Array.from({ length }, (_, index) =>
    element("div", `${index + 1}`, marked.includes(index + 1) ? level : ""),
  );
  page.gutter.replaceChildren(...numbers);
  markPanic(panicLine);
  followScrolling();
}

/** Marks the line at which a run panicked, or none, beside what the compiler has marked. */
export function markPanic(line: number | undefined): void {
  panicLine = line;
  page.gutter.querySelector(".panic")?.classList.remove("panic");
  if (line) page.gutter.children[line - 1]?.classList.add("panic");
}

/** A textarea cannot style its text, so the underlines are on an unseen copy behind it. */
function underline(remarks: Remark[], level: Level): void {
  const source = page.source.value;
  const pieces: (string | HTMLElement)[] = [];
  let copied = 0;
  for (const { start, end } of remarks) {
    const [from, to] = [Math.max(offsetOf(source, start), copied), offsetOf(source, end)];
    // It lies within a place that is underlined already.
    if (to < from) continue;
    pieces.push(source.slice(copied, from), element("mark", source.slice(from, to), level));
    copied = to;
  }
  page.underlines.replaceChildren(...pieces);
}

/** The editor shows the place already, and carets under a wrapped line would point elsewhere. */
function withoutExcerpt(text: string): string {
  return text
    .replace(/\n *--> .*/, "")
    .replace(/\n *(\d* *\||:::).*/g, "")
    .replace(/\n *= /g, "\n");
}

function listItem({ start, end, text }: Remark, level: Level): HTMLElement {
  const link = element("button", `${start.line}:${start.column}`);
  link.type = "button";
  link.ariaLabel = `Go to the ${level} at line ${start.line}, column ${start.column}`;
  link.addEventListener("click", () => {
    const source = page.source.value;
    page.source.setSelectionRange(offsetOf(source, start), offsetOf(source, end));
    page.source.focus();
  });
  const item = element("li", "", level);
  item.append(link, element("pre", withoutExcerpt(text)));
  return item;
}

/** Shows these, which are in the order of the text, in place of any others. */
export function showRemarks(remarks: Remark[], level: Level = "error"): void {
  underline(remarks, level);
  page.remarks.replaceChildren(...remarks.map((remark) => listItem(remark, level)));
  drawGutter(
    remarks.map(({ start }) => start.line),
    level,
  );
}

export function followScrolling(): void {
  const { scrollLeft, scrollTop } = page.source;
  page.gutter.scrollTop = scrollTop;
  page.underlines.style.translate = `${-scrollLeft}px ${-scrollTop}px`;
}
