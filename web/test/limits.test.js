// No text makes `native` trap or overflow the stack, whose size a WebAssembly host decides.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { tryExtremes } from "./extremes.js";
import { MpcProgram } from "./installed.js";
import { host, launchBrowser, WEB } from "./support.js";

function assertBounded(trials) {
  const allowed = (size) => (size <= 20 ? ["result"] : ["result", "limit"]);
  assert.ok(trials.length > 0);
  assert.deepEqual(
    trials.filter(({ size, outcome }) => !allowed(size).includes(outcome)),
    [],
  );
}

test("extreme programs give a result or name a limit, in Node", () => {
  assertBounded(tryExtremes(MpcProgram));
});

const skip = process.env.WEB_PROFILE === "quick" && "only the released module's frames have to fit";

test("extreme programs give a result or name a limit, in a worker", { skip }, async (context) => {
  const url = await host(context, {
    "/worker.js": `
      import init, { MpcProgram } from "/tandem_http_client.js";
      import { tryExtremes } from "/extremes.js";
      await init();
      postMessage(tryExtremes(MpcProgram));`,
    "/extremes.js": readFileSync(join(WEB, "test/extremes.js")),
  });
  // V8's first compiler has the largest frames, and a busy machine stays on it for longest.
  const browser = await launchBrowser(["--js-flags=--no-wasm-tier-up --no-wasm-dynamic-tiering"]);
  context.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(url);
  const inWorker = (resolve, reject) => {
    const worker = new Worker("/worker.js", { type: "module" });
    worker.onmessage = ({ data }) => resolve(data);
    worker.onerror = ({ message }) => reject(new Error(message));
  };
  assertBounded(await page.evaluate(`new Promise(${inWorker})`));
});
