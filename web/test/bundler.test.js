// The packed npm package in a page and in a worker that a bundler has built.

import assert from "node:assert/strict";
import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { build, preview } from "vite";
import { project } from "./installed.js";
import { example, launchBrowser, openPage, serve } from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const FILES = example("multiply");
const SUB = `new MpcFunction(${JSON.stringify(String(FILES["program.garble.rs"]))}, "sub")`;
const SHOW = `const show = (textContent) =>
  document.body.append(Object.assign(document.createElement("output"), { textContent }));`;

/** Builds `page.js` and any other scripts, and gives the site's URL. */
async function bundle(context, scripts, options = {}) {
  const files = { "index.html": '<script type="module" src="./page.js"></script>', ...scripts };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  const settings = { root: project, configFile: false, logLevel: "error", ...options };
  await build(settings);
  const site = await preview({ ...settings, preview: { host: "127.0.0.1", port: 0 } });
  context.after(() => site.close());
  return site.resolvedUrls.local[0];
}

test("a page that Vite builds with no settings computes, with no `init`", async (context) => {
  const { url } = await serve(context, FILES);
  const site = await bundle(context, {
    "page.js": `import { MpcFunction } from "tandem_http_client";
      ${SHOW}
      const sub = ${SUB};
      show((await sub.call("${url}", 8)).value);`,
  });
  const page = await openPage(browser, context, site);
  assert.equal(await page.textContent("output"), "42");
});

test("`init` still works, also where a page may not compile at once", async (context) => {
  const site = await bundle(context, {
    "page.js": `import init, { MpcFunction } from "tandem_http_client";
      ${SHOW}
      await init();
      show(${SUB}.run(50, 8).value);`,
  });
  const page = await openPage(browser, context, site);
  assert.equal(await page.textContent("output"), "42");
  await page.addInitScript(() => {
    WebAssembly.Module = function () {
      throw new RangeError("too large for the main thread");
    };
  });
  await page.reload();
  assert.equal(await page.textContent("output"), "42");
});

for (const [how, options] of [
  ["with no settings", {}],
  ["as a module", { worker: { format: "es" } }],
])
  test(`a worker that Vite builds ${how} computes, and loses no message`, async (context) => {
    const { url } = await serve(context, FILES);
    const scripts = {
      "worker.js": `import { MpcFunction } from "tandem_http_client";
        const sub = ${SUB};
        onmessage = async ({ data }) => postMessage((await sub.call("${url}", data)).value);`,
      "page.js": `${SHOW}
        const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
        worker.onmessage = ({ data }) => show(data);
        for (const input of [8, 9, 10]) worker.postMessage(input);`,
    };
    const page = await openPage(browser, context, await bundle(context, scripts, options));
    await page.locator("output").nth(2).waitFor();
    assert.deepEqual((await page.locator("output").allTextContents()).sort(), ["40", "41", "42"]);
  });

test("the module is within the 8 MB that Chrome compiles at once on a page's thread", () => {
  const { size } = statSync(new URL("../pkg/tandem_http_client_bg.wasm", import.meta.url));
  assert.ok(size < 8_000_000, `${size} bytes`);
});
