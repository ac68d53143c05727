// Matches in Node, in Chromium and in the playground, against the real server.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { compute, MpcData, MpcFunction, MpcProgram } from "../pkg/node.js";
import {
  compiled,
  folder,
  host,
  launchBrowser,
  MUL_1,
  openPage,
  runInPage,
  serve,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());
process.env.XDG_CACHE_HOME = folder({});

/** `price` is read privately, and `prices` is downloaded whole. */
const SOURCE = `
  pub fn price(all: SealedMap<u32, u16, 50000>, item: u32) -> Option<u16> { all.get(&item) }
  pub fn prices(all: SealedMap<u32, u16, 300>, items: Set<u32, 50>) -> List<(u32, u16), 50> {
      all.get_all(&items)
  }`;

const { url } = await serve(
  { after },
  {
    "program.garble.rs": SOURCE,
    "prices.csv": "item,price\n1,8\n35,42\n",
    "Tandem.toml": `legacy = false
      publish = true
      handlers.price._ = { file = "prices.csv" }
      handlers.prices._ = { file = "prices.csv" }`,
  },
);

/** Runs in either host. */
async function match(module, url, name, input, protocol) {
  const { default: init, MpcFunction } = await import(module);
  await init();
  const seen = [];
  const fn = await MpcFunction.fetch(url, name);
  const answer = await fn.call(url, input, { protocol, onProgress: (own) => seen.push(own) });
  return [answer.text, answer.protocol, seen.at(-1).requests];
}

function inNode() {
  return (...values) => match("../pkg/node.js", url, ...values);
}

async function inChromium(context) {
  const page = await openPage(browser, context, await host(context, {}));
  return (...values) =>
    page.evaluate(`(${match})("/tandem_http_client.js", ...${JSON.stringify([url, ...values])})`);
}

for (const [name, start] of Object.entries({ Node: inNode, Chromium: inChromium }))
  test(`in ${name}, any protocol matches by private reads and in the table`, async (context) => {
    const call = await start(context);
    for (const protocol of ["krrw18", "yao", "tandem", "voprf"]) {
      assert.deepEqual(await call("price", 35, protocol), ["Some(42)", "voprf", 3]);
      assert.deepEqual(await call("price", 2, protocol), ["None", "voprf", 3]);
      assert.deepEqual(await call("prices", [35, 2, 1], protocol), [
        "[(1, 8), (35, 42)]",
        "voprf",
        2,
      ]);
    }
  });

test("a program tells whether it is a match, and its result the protocol", async () => {
  const [program, other] = [new MpcProgram(SOURCE, "price"), new MpcProgram(MUL_1, "mul_1")];
  assert.deepEqual([program.match_keys, program.and_gates], [1, 0]);
  // The hint, two reads, and the messages.
  assert.equal(program.match_traffic, 292_864 + 37_280 + 128);
  assert.deepEqual([other.match_keys, other.match_traffic], [undefined, undefined]);
  const input = MpcData.from_string(program, "35");
  const result = await compute(url, "_", program, input, { protocol: "tandem" });
  assert.deepEqual([result.value, result.protocol, input.protocol], [42, "voprf", undefined]);

  const refused = new MpcFunction(MUL_1, "mul_1").call(url, 3, { protocol: "voprf" });
  await assert.rejects(refused, { name: "InvalidSetting", message: /voprf/ });
});

test("the playground says what a match costs, and offers no protocol for it", async (context) => {
  const page = await openPage(browser, context, url);
  const shown = () =>
    Promise.all(["#protocol", "#protocol-hint", "#match-hint"].map((id) => page.isVisible(id)));
  await page.click("#settings summary");
  await page.selectOption("#choice", { label: "prices" });
  await compiled(
    page,
    /^A match, with no circuit: each run tests 50 keys, and the first takes 7.7 kB/,
  );
  assert.deepEqual(await shown(), [false, false, true]);

  await page.selectOption("#choice", { label: "Find common contacts" });
  await compiled(page, "in all (native)");
  assert.deepEqual(await shown(), [true, true, false]);
  await page.selectOption("#protocol", "tandem");

  await page.selectOption("#choice", { label: "price" });
  await compiled(page, "tests 1 key, and the first takes 330.3 kB");
  await page.check("#as-text");
  await page.fill("#input", "35");
  assert.match(await runInPage(page), /42/);
  assert.match(await page.textContent("#summary"), / kB downloaded, .* in 3 requests on voprf/);
  const messages = await page.locator("#messages li").allTextContents();
  assert.match(messages[1], /^← Sealed table or its hint, [\d.]+ kB$/);
  assert.match(messages[4], /^Your keys, blinded/);
  assert.match(messages[6], /^Private reads/);
});
