// The server's commitments: those that it states, and those that the person pins.

import { Engine } from "./engine.js";
import type { Inquiry, Report, Source } from "./jobs.js";
import { counted, definitions, element, page } from "./page.js";

const asker = new Engine(show);

/** The `T` of each `Committed<T>` in the server's parameter. */
let types: string[] = [];
let isFetched = false;

export function commitmentList(types: string[], digests: string[]): HTMLElement {
  return definitions(types.map((type, index) => [type, digests[index] ?? ""]));
}

function showStatus(text: string, className = ""): void {
  page.stated.replaceChildren(element("p", text, className));
}

export function showStated(stated: string[] | undefined): void {
  if (!stated) {
    showStatus("This server states them only in a run.");
  } else if (stated.length !== types.length) {
    const amount = counted(stated.length, "commitment");
    showStatus(`The server states ${amount}, but this program has ${types.length}.`, "error");
  } else {
    showStatus("The server states:");
    page.stated.append(commitmentList(types, stated));
  }
}

function show(report: Report): void {
  if (report.kind === "stated") showStated(report.stated);
  if (report.kind === "error") showStatus(`${report.name}: ${report.message}`, "error");
}

/** A pin stays in sight, and in force, even if the program has nothing left to pin. */
function showFields(): void {
  const hasPins = readPins() !== undefined;
  page.commitments.hidden = types.length === 0 && !hasPins;
  page.review.hidden = !isFetched || !hasPins;
}

export function askServer(program: Source, inquiry: Inquiry): void {
  showStatus("Asking the server…");
  asker.start({ kind: "commitments", program, inquiry });
}

/** What was stated holds for one server, key, function and metadata. */
export function forgetStated(): void {
  asker.stop();
  page.stated.replaceChildren();
}

/** As with a consent, any change to the program, the function or the server calls for this. */
export function takeReviewBack(): void {
  page.reviewed.checked = false;
}

/** Starts over, for a text that a server has supplied or for the person's own. */
export function resetCommitments(isTextFetched: boolean): void {
  [types, isFetched, page.pins.value] = [[], isTextFetched, ""];
  forgetStated();
  showFields();
}

export function expectCommitments(expected: string[]): void {
  if (JSON.stringify(expected) === JSON.stringify(types)) return;
  types = expected;
  page.committedTypes.textContent = types.join(", then ");
  forgetStated();
  showFields();
  if (types.length > 0) page.commitments.dispatchEvent(new Event("rebuilt"));
}

/** An empty box pins nothing, which an empty array would not say. */
export function readPins(): string[] | undefined {
  const text = page.pins.value.trim();
  return text ? (text.match(/[^\s,]+/g) ?? [text]) : undefined;
}

/** Why the pins cannot be used yet, and the control that mends it. */
export function obstacleToPins(): { reason: string; control: HTMLElement } | undefined {
  const pins = readPins();
  if (!pins) return undefined;
  const wrong = pins.findIndex((pin) => !/^[0-9a-f]{64}$/i.test(pin));
  if (wrong >= 0) return { reason: `Pin ${wrong + 1} is not 64 hex digits.`, control: page.pins };
  if (!isFetched || page.reviewed.checked) return undefined;
  const reason = "The server supplied this program, so a pin counts only once you have read it.";
  return { reason, control: page.reviewed };
}

page.pins.addEventListener("input", showFields);
