// The packed npm package in a page that a bundler has built.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { build, preview } from "vite";
import { project } from "./installed.js";
import { example, launchBrowser, openPage, serve } from "./support.js";

test("a page that Vite builds with no settings computes", async (context) => {
  const files = example("multiply");
  const { url } = await serve(context, files);
  writeFileSync(join(project, "index.html"), '<script type="module" src="./page.js"></script>');
  writeFileSync(
    join(project, "page.js"),
    `import { MpcFunction } from "tandem_http_client";
    const sub = new MpcFunction(${JSON.stringify(String(files["program.garble.rs"]))}, "sub");
    const output = document.createElement("output");
    output.textContent = (await sub.call("${url}", 8)).value;
    document.body.append(output);`,
  );
  const settings = { root: project, configFile: false, logLevel: "error" };
  await build(settings);
  const site = await preview({ ...settings, preview: { host: "127.0.0.1", port: 0 } });
  context.after(() => site.close());
  const browser = await launchBrowser();
  context.after(() => browser.close());
  const page = await openPage(browser, context, site.resolvedUrls.local[0]);
  assert.equal(await page.textContent("output"), "42");
});
