// The programs that the person has written. They stay in this tab, through a reload too.

import type { Example } from "./examples.js";

const STORAGE_KEY = `tandem-playground-drafts:${location.pathname}`;

export interface Drafts {
  all: Example[];
  /** The index of the one in the editor, or -1. */
  open: number;
}

export function loadDrafts(): Drafts {
  try {
    const stored = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "") as Drafts;
    if (stored.all.every(({ source }) => typeof source === "string")) return stored;
  } catch {
    // Nothing is stored, or the browser forbids storage.
  }
  return { all: [], open: -1 };
}

/** Gives `false` if the browser has no room for them, or forbids storage. */
export function saveDrafts(drafts: Drafts): boolean {
  try {
    sessionStorage.setItem(STORAGE_KEY, JSON.stringify(drafts));
    return true;
  } catch {
    return false;
  }
}
