// Shows what a credential says, and what the server will see of it. All of that is a stranger's text.

import type { Value } from "../pkg/tandem_http_client.js";
import type { Claims, CredentialReading } from "./jobs.js";
import { definitions, element, shortened } from "./page.js";

const MAX_CHARACTERS = 1000;

/** In the order in which they are shown. An issuer may add others, which the server sees too. */
const TITLES = new Map([
  ["iss", "Issuer"],
  ["sub", "Subject"],
  ["aud", "Audience"],
  ["exp", "Valid until"],
  ["digest", "Digest"],
  ["type_hash", "Hash of the type"],
]);

/** A line break, or a mark that turns the text round, could make one name pass for another. */
function visible(text: string): string {
  const escape = (mark: string): string => `\\u{${mark.codePointAt(0)?.toString(16)}}`;
  return shortened(text, MAX_CHARACTERS).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, escape);
}

function claimText(name: string, value: Value): string {
  const time = new Date(name === "exp" && typeof value === "number" ? value * 1000 : NaN);
  if (!isNaN(time.getTime())) return time.toISOString().replace(/T(\d\d:\d\d).*/, " $1 UTC");
  return visible(typeof value === "string" ? value : JSON.stringify(value));
}

function rows(claims: Claims): [string, string][] {
  const names = new Set([...TITLES.keys(), ...Object.keys(claims)]);
  return [...names].map((name) => [
    TITLES.get(name) ?? `“${visible(name)}”`,
    Object.hasOwn(claims, name) ? claimText(name, claims[name] ?? null) : "(none)",
  ]);
}

function part(kind: string, title: string, entries: [string, string][]): HTMLElement {
  const holder = element("div", "", `disclosure ${kind}`);
  holder.append(element("p", title), definitions(entries));
  return holder;
}

function place(path: string): string {
  return path && ` for ${path}`;
}

/** The few words that a screen reader is told after each edit. */
export function credentialStatus({ path, claims }: CredentialReading): HTMLElement {
  if (!claims) {
    const text = `The page finds no token to show${place(path)}. The server takes only a credential there.`;
    return element("p", text, "warning");
  }
  const read = `Read a credential${place(path)}.`;
  if (typeof claims.exp !== "number" || claims.exp * 1000 > Date.now())
    return element("p", `${read} Only the server checks its signature.`);
  const text = `${read} It has expired, by this browser's clock. Ask its issuer for a new one.`;
  return element("p", text, "warning");
}

export function credentialDetails({ path, literal, claims }: CredentialReading): HTMLElement[] {
  if (!claims) return [];
  const token = part("clear", `The server will see this token${place(path)}`, rows(claims));
  if (literal === undefined) return [token];
  const title = `The value and the salt${place(path)} stay here`;
  return [part("private", title, [["Value", visible(literal)]]), token];
}
