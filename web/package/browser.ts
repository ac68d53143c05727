// The entry for bundlers. It loads the module itself, so `await init()` is allowed but not needed.

import init from "../pkg/tandem_http_client.js";

await init();

export * from "../pkg/tandem_http_client.js";
export default init;
