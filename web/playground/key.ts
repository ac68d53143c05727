// A key belongs to the server that it was typed for, and is sent to no other.

import { page } from "./page.js";
import { baseUrl } from "./published.js";

const keys = new Map<string, string>();

function origin(): string {
  try {
    return new URL(baseUrl(page.server.value.trim())).origin;
  } catch {
    return "";
  }
}

export function bindKeyToServer(): void {
  page.key.addEventListener("input", () => keys.set(origin(), page.key.value));
  page.server.addEventListener("input", () => (page.key.value = keys.get(origin()) ?? ""));
}
