// Finds what a credential's token says, only to show it. The library checks the credential.

import type { Value } from "../pkg/tandem_http_client.js";
import type { Claims } from "./jobs.js";
import { isRecord, keysOf } from "./shapes.js";

function countStrings(json: string): number {
  return json.match(/"[^"\\]*(?:\\.[^"\\]*)*"/g)?.length ?? 0;
}

/** Readers differ on a key that comes twice, so the token shown might not be the one that is sent. */
function parsed(value: Value | undefined): Value | undefined {
  if (typeof value !== "string") return value;
  try {
    const found = JSON.parse(value) as Value;
    return countStrings(JSON.stringify(found)) === countStrings(value) ? found : undefined;
  } catch {
    return undefined;
  }
}

function member(value: Value | undefined, key: string): Value | undefined {
  if (Array.isArray(value)) return value[Number(key)];
  return isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined;
}

function fromBase64Url(text: string): string | undefined {
  try {
    const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
    return new TextDecoder().decode(Uint8Array.from(binary, (byte) => byte.charCodeAt(0)));
  } catch {
    return undefined;
  }
}

/** The claims of the credential at `path` in this JSON, where it may itself be written as a text. */
export function claimsAt(json: string, path: string): Claims | undefined {
  const token = member(parsed(keysOf(path).reduce(member, parsed(json))), "token");
  if (typeof token !== "string") return undefined;
  const claims = parsed(fromBase64Url(token.split(".")[1] ?? ""));
  return isRecord(claims) ? claims : undefined;
}
