// The list "Start from": the person's drafts, the server's functions and the examples.

import { loadDrafts, saveDrafts } from "./drafts.js";
import { DEFAULT_EXAMPLE, type Example, EXAMPLES } from "./examples.js";
import type { OutputSplit } from "./jobs.js";
import { page } from "./page.js";

const { all: drafts, open } = loadDrafts();
let published: Example[] = [];
/** A function that is in the editor, and that the server has stopped listing. */
let unlisted: Example[] = [];
let current = drafts[open] ?? DEFAULT_EXAMPLE;

function groups(): [string, Example[]][] {
  return [
    ["Your programs", drafts],
    ["On this server", published],
    ["No longer listed", unlisted],
    ["Examples for an echo server", EXAMPLES],
  ];
}

function everyChoice(): Example[] {
  return groups().flatMap(([, choices]) => choices);
}

function drawList(): void {
  const filled = groups().filter(([, choices]) => choices.length > 0);
  page.choice.replaceChildren(
    ...filled.map(([label, choices]) => {
      const group = Object.assign(document.createElement("optgroup"), { label });
      group.append(...choices.map(({ title }) => new Option(title)));
      return group;
    }),
  );
  page.choice.selectedIndex = everyChoice().indexOf(current);
}

function save(): void {
  const isSaved = saveDrafts({ all: drafts, open: drafts.indexOf(current) });
  page.unsaved.hidden = isSaved || drafts.length === 0;
}

/** What the editor holds. */
export function chosen(): Example {
  return current;
}

/** Without an argument, it takes what the list shows. */
export function choose(choice = everyChoice()[page.choice.selectedIndex]): void {
  current = choice ?? current;
  page.choice.selectedIndex = everyChoice().indexOf(current);
  save();
}

/**
 * The first edit of a text makes a new draft, so none is ever overwritten. A draft of a server's
 * text keeps `isFetched`: editing it does not make it the person's own.
 */
export function keepEdits(edits: Pick<Example, "source" | "name" | "metadata" | "compiler">): void {
  if (!drafts.includes(current)) {
    if (edits.source === current.source.replace(/\r\n?/g, "\n")) return;
    drafts.push((current = { ...current }));
  }
  const title = `Draft ${drafts.indexOf(current) + 1}: ${edits.name}`;
  const isRenamed = title !== current.title;
  Object.assign(current, edits, { title });
  if (isRenamed) drawList();
  save();
}

/** Lists these as the server's functions. What the editor holds stays in the list. */
export function offer(functions: Example[]): void {
  const wasListed = [...published, ...unlisted].includes(current);
  const same = functions.find(
    ({ name, source }) => name === current.name && source === current.source,
  );
  if (wasListed && same) current = same;
  [published, unlisted] = [functions, wasListed && !same ? [current] : []];
  drawList();
}

/** Who learns the result of the server's function of this name. */
export function outputSplitOf(name: string): OutputSplit | undefined {
  return [...published, ...unlisted].find((choice) => choice.name === name)?.split;
}
