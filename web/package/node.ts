// The entry for Node. It loads the module itself, so `await init()` is allowed but not needed.

import { readFileSync } from "node:fs";
import { initSync } from "../pkg/tandem_http_client.js";

initSync({ module: readFileSync(new URL("tandem_http_client_bg.wasm", import.meta.url)) });

export * from "../pkg/tandem_http_client.js";
export { default } from "../pkg/tandem_http_client.js";
