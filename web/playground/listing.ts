// Says why the server's functions are not in the list, and what to do about it.

import { page, setText } from "./page.js";
import type { Listing } from "./published.js";

function explain({ status, functions }: Listing, hasKey: boolean): string {
  if (functions.length > 0) return "";
  if (status === 401) return hasKey ? "The server refuses this key." : "This server needs a key.";
  if (status === undefined) return "The server did not answer when asked for its functions.";
  if (status === 200) return `The server lists no function for ${hasKey ? "this key" : "you"}.`;
  if (status !== 404) return `The server would not list its functions (HTTP ${status}).`;
  return (
    "This server publishes no functions. Unless it is an echo server, the examples do not run on " +
    "it: paste its program, and enter a key if it needs one."
  );
}

export function showListing(listing: Listing, hasKey: boolean): void {
  const text = explain(listing, hasKey);
  setText(page.listingText, text);
  page.listing.classList.toggle("warning", listing.status !== 404);
  page.enterKey.hidden = !text || ![200, 401, 404].includes(listing.status ?? 0);
  // The top of the page is out of sight for whoever types a key.
  const isRefused = hasKey && listing.status === 401;
  page.key.ariaInvalid = String(isRefused);
  setText(page.keyHint, isRefused ? text : "Sent only to the server that it was typed for.");
}

page.enterKey.addEventListener("click", () => {
  page.settings.open = true;
  page.key.focus();
});
