// The entry for bundlers. It loads the module itself, so `await init()` is allowed but not needed.
//
// A program may call the package as soon as it has imported it, so the module cannot load later.
// Nor can this file await it: a classic worker has no top-level `await`, and a module worker loses
// the messages that arrive during one. So the module is part of the script.

import { initSync } from "../pkg/tandem_http_client.js";
import base64 from "./inlined.js";

function decode(text: string): Uint8Array<ArrayBuffer> {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

try {
  initSync({ module: decode(base64) });
} catch (error) {
  // Chrome before 115 compiles only tiny modules at once on a page's thread. `init` works there.
  if (!(error instanceof RangeError)) throw error;
}

export * from "../pkg/tandem_http_client.js";
export { default } from "../pkg/tandem_http_client.js";
