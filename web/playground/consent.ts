// Asks before the server learns any of the result.

import type { Consent, Fields, OutputSplit } from "./jobs.js";
import { page } from "./page.js";

let asked: OutputSplit | undefined;

export function inWords(fields: Fields): string {
  if (fields === "all") return "the whole result";
  return new Intl.ListFormat("en").format(fields.map((field) => `“${field}”`)) || "nothing";
}

/** Any change to the program, the function or the server takes an earlier consent back. */
export function askFor(split: OutputSplit | undefined): void {
  asked = split;
  page.agree.checked = false;
  page.consent.hidden = !split;
  page.outputSplit.textContent = split
    ? `The server asks to learn ${inWords(split.server)}. ` +
      (split.client ? `You learn ${inWords(split.client)}. ` : "") +
      "Read the program above first: a field holds whatever it says, even your whole input."
    : "";
}

export function isAwaitingConsent(): boolean {
  return asked !== undefined && !page.agree.checked;
}

export function readConsent(): Consent | undefined {
  if (!asked || !page.agree.checked) return undefined;
  return { serverLearns: asked.server, reference: page.reference.value || undefined };
}
