// Sealed collections in Node, in Chromium and in the playground, against the real server.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { after, describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { compute, MpcData, MpcFunction, MpcProgram, text_input } from "../pkg/node.js";
import { startProxy } from "./proxy.js";
import {
  compiled,
  folder,
  host,
  launchBrowser,
  openPage,
  runInPage,
  serve,
  SERVER,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());
process.env.XDG_CACHE_HOME = folder({});

/** `small` is downloaded whole, and the others are read privately. `huge` has a hint of over 1 MiB. */
const CAPACITIES = { large: 20_000, small: 300, huge: 400_000 };
const SOURCE = Object.entries(CAPACITIES)
  .map(
    ([
      name,
      capacity,
    ]) => `pub fn ${name}(prices: SealedMap<u32, u16, ${capacity}>, item: u32) -> u16 {
      prices.get(&item).unwrap_or(0)
    }`,
  )
  .join("\n");

function shop(policy) {
  return {
    "program.garble.rs": SOURCE,
    "prices.csv": "item,price\n1,8\n35,42\n",
    "Tandem.toml": `legacy = false\npublish = true\n${policy}`,
  };
}

const KEY = "key-for-tests";
const PRICES = '{ file = "prices.csv" }';
const [{ url }, withKey] = await Promise.all([
  serve(
    { after },
    shop(`handlers.large._ = ${PRICES}
      handlers.small = { _ = ${PRICES}, second = ${PRICES}, third = ${PRICES} }`),
  ),
  serve(
    { after },
    shop(`handlers.huge._ = ${PRICES}
      client = [{ name = "a", key_sha256 = "${createHash("sha256").update(KEY).digest("hex")}" }]`),
  ),
]);

/** Runs in either host. It cancels once it has `cancelAt` of a download. */
async function lookUp(module, url, name, { item = 35, cancelAt = Infinity, ...options } = {}) {
  const { default: init, MpcFunction } = await import(module);
  await init();
  const fn = await MpcFunction.fetch(url, name, { key: options.key });
  const [seen, controller] = [[], new AbortController()];
  const onProgress = (progress) => {
    seen.push(progress);
    if (progress.download?.done >= cancelAt * progress.download?.total) controller.abort();
  };
  const outcome = await fn
    .call(url, item, { protocol: "yao", onProgress, signal: controller.signal, ...options })
    .then(
      ({ value }) => ({ value }),
      ({ name, message, bytes }) => ({ name, message, bytes }),
    );
  const pieces = seen.filter(({ download }) => download);
  const downloaded = pieces.reduce((sum, { received }) => sum + received, 0);
  return { ...outcome, downloaded, pieces, requests: seen.length - pieces.length };
}

/** A host with an empty cache. `damage` flips the first bit of all that it has kept. */
function inNode() {
  const cacheDirectory = join(folder({}), "new/cache");
  const files = () => readdirSync(cacheDirectory).map((name) => join(cacheDirectory, name));
  const call = (url, name, options) =>
    lookUp("../pkg/node.js", url, name, { cacheDirectory, ...options });
  const damage = () => {
    for (const path of files()) {
      const bytes = readFileSync(path);
      bytes[0] ^= 1;
      writeFileSync(path, bytes);
    }
  };
  const kept = () => files().reduce((sum, path) => sum + statSync(path).size, 0);
  return { call, damage, kept };
}

async function inChromium(context, hostname = "127.0.0.1") {
  const origin = (await host(context, {})).replace("127.0.0.1", hostname);
  const page = await openPage(browser, context, origin);
  const errors = [];
  page.on("pageerror", (error) => errors.push(error));
  context.after(() => assert.deepEqual(errors, []));
  const call = (...values) =>
    page.evaluate(`(${lookUp})("/tandem_http_client.js", ...${JSON.stringify(values)})`);
  const damage = () =>
    page.evaluate(async () => {
      const cache = await caches.open("tandem_http_client");
      for (const key of await cache.keys()) {
        const bytes = await (await cache.match(key)).bytes();
        bytes[0] ^= 1;
        await cache.put(key, new Response(bytes));
      }
    });
  const kept = () =>
    page.evaluate(async () => {
      const responses = await (await caches.open("tandem_http_client")).matchAll();
      const blobs = await Promise.all(responses.map((response) => response.blob()));
      return blobs.reduce((sum, { size }) => sum + size, 0);
    });
  return { call, damage, kept, page, origin };
}

/** The bytes that a call downloads on its way to the right result. */
async function downloaded(client, ...values) {
  const outcome = await client.call(...values);
  assert.equal(outcome.value, 42, outcome.message);
  return outcome.downloaded;
}

const isDownload = ({ method, url }) => method === "GET" && url.startsWith("/tables/");

for (const [name, start] of Object.entries({ Node: inNode, Chromium: inChromium }))
  describe(`in ${name}`, () => {
    test("a hint or a table is downloaded once, and again if it is damaged", async (context) => {
      for (const [name, reads] of Object.entries({ large: 1, small: 0 })) {
        const client = await start(context);
        const first = await client.call(url, name);
        const size = first.downloaded;
        assert.deepEqual([first.value, first.requests, await client.kept()], [42, 2 + reads, size]);
        const last = first.pieces.at(-1);
        const download = { done: size, total: size };
        assert.deepEqual(last, { ...last, request: 0, requests: 1, sent: 0, download });

        await client.damage();
        assert.equal(await downloaded(client, url, name), size);
        const later = await client.call(url, name, { item: 2 });
        assert.deepEqual([later.value, later.requests, later.downloaded], [0, 2 + reads, 0]);
      }
    });

    test("downloads and the cache keep to their limits", async (context) => {
      const client = await start(context);
      const refused = await client.call(url, "small", { maxDownload: 1000 });
      assert.equal(refused.name, "DownloadTooLarge");
      assert.match(refused.message, /`maxDownload`/);
      const size = refused.bytes;
      for (const cacheLimit of [0, size - 1])
        assert.equal(
          await downloaded(client, url, "small", { maxDownload: size, cacheLimit }),
          size,
        );

      // Two tables fit, and `second` is the one that was used longest ago.
      const sizes = [];
      for (const metadata of ["_", "second", "_", "third", "_", "second"])
        sizes.push(await downloaded(client, url, "small", { metadata, cacheLimit: 2 * size }));
      assert.deepEqual(sizes, [size, size, 0, size, 0, size]);
      assert.equal(await client.kept(), 2 * size);
    });

    test("a cancelled download resumes, with a key and across origins", async (context) => {
      const [client, proxy] = [await start(context), await startProxy(context, withKey.url)];
      const faults = ["stall", "cut"];
      proxy.fault = (request) => (isDownload(request) ? faults.shift() : undefined);
      const cancelled = await client.call(proxy.url, "huge", { key: KEY, cancelAt: 0.5 });
      const { total } = cancelled.pieces[0].download;
      assert.deepEqual([cancelled.name, cancelled.downloaded], ["AbortError", total / 2]);
      assert.ok(total > 2 ** 20);
      // A browser stores it a moment later.
      for (let round = 0; round < 500 && (await client.kept()) < total / 2; round++)
        await sleep(10);

      assert.equal(await downloaded(client, proxy.url, "huge", { key: KEY }), total / 2);
      assert.equal(await downloaded(client, proxy.url, "huge", { key: KEY }), 0);
      const ranges = proxy.requests.filter(isDownload).map(({ headers }) => headers.range);
      assert.deepEqual(ranges.slice(0, 2), [undefined, `bytes=${total / 2}-`]);
      assert.deepEqual([ranges.length, await client.kept()], [3, total]);
    });
  });

test("a host that cannot keep a table downloads it each time", async (context) => {
  const full = await inChromium(context);
  const debugging = await full.page.context().newCDPSession(full.page);
  await debugging.send("Storage.overrideQuotaForOrigin", { origin: full.origin, quotaSize: 1 });
  const notAFolder = join(folder({ file: "" }), "file");
  for (const [client, options] of [
    [full, {}],
    [await inChromium(context, "insecure.test"), {}],
    [inNode(), { cacheDirectory: notAFolder }],
  ]) {
    const size = await downloaded(client, url, "small", options);
    assert.ok(size > 0);
    assert.equal(await downloaded(client, url, "small", options), size);
  }
});

test("Node and the command share the usual folder", async (context) => {
  const proxy = await startProxy(context, url);
  const program = new MpcProgram(SOURCE, "large");
  const result = await compute(proxy.url, "_", program, MpcData.from_string(program, "35"));
  assert.equal(result.value, 42);
  const cache = join(process.env.XDG_CACHE_HOME, "tandem_http_client");
  assert.deepEqual([readdirSync(cache).length, statSync(cache).mode & 0o777], [1, 0o700]);

  const command = join(dirname(SERVER), "tandem_http_client");
  const flags = ["--function", "large", "--input", "35", "--url", proxy.url];
  assert.equal((await promisify(execFile)(command, flags)).stdout, "42\n");
  assert.equal(proxy.requests.filter(isDownload).length, 1);
});

test("a wrong limit or folder is named", async () => {
  const fn = new MpcFunction(SOURCE, "small");
  for (const [option, value] of [
    ["maxDownload", -1],
    ["maxDownload", "1MB"],
    ["cacheLimit", NaN],
    ["cacheDirectory", ""],
    ["cacheDirectory", 3],
  ]) {
    const error = { name: "InvalidSetting", message: new RegExp(`^\`${option}\` is`) };
    await assert.rejects(fn.call(url, 35, { [option]: value }), error);
  }
  assert.equal((await fn.call(url, 35, { maxDownload: Infinity, protocol: "yao" })).value, 42);
});

test("a sealed collection has a shape, and is a plain value in the clear", () => {
  const price = new MpcFunction(SOURCE, "small");
  const { kind, key, item, length } = price.shapes.server;
  assert.deepEqual([kind, key.name, item.name, length], ["sealed", "u32", "u16", 300]);
  for (const prices of [new Map([[35, 42]]), { 35: 42 }, [[35n, 42]], text_input("a,b\n35,42\n")])
    assert.deepEqual([price.run(prices, 35).value, price.run(prices, 42).value], [42, 0]);

  const source = `pub fn f(all: (SealedSet<Id, 9>, SealedMap<Id, u8, 9>), own: Id) -> (bool, Option<u8>) {
    (all.0.contains(&own), all.1.get(&own))
  }`;
  const both = new MpcFunction(source, "f");
  assert.equal(both.shapes.server.items[0].item, null);
  assert.deepEqual(both.run([new Set(["ann"]), { bo: 1 }], "ann").value, [true, null]);
  assert.deepEqual(both.run([["ann"], { bo: 1 }], "bo").value, [false, 1]);
  assert.throws(() => both.run([[], { "\ud800": 1 }], "bo"), { message: /surrogate/ });
});

test("the playground shows a download and the private reads, within its limit", async (context) => {
  const proxy = await startProxy(context, url);
  const page = await openPage(browser, context, proxy.url);
  const messages = () => page.locator("#messages li").allTextContents();
  await page.selectOption("#choice", { label: "large" });
  await compiled(page, "in all (native)");
  await page.fill("#fields input", "35");

  await page.click("#settings summary");
  await page.fill("#max-download", "0.1");
  await page.click("#settings summary");
  const refusal = await runInPage(page);
  assert.match(refusal, /^DownloadTooLarge: .* in the settings/);
  await page.fill("#max-download", refusal.match(/([\d.]+) MB/)[1]);

  proxy.fault = (request) => (isDownload(request) ? "stall" : undefined);
  await page.click("#run");
  await page.waitForFunction(() => document.getElementById("progress").value === 0.5);
  assert.match(await page.textContent("#summary"), /^Downloading/);
  assert.match((await messages())[1], /^← Sealed table or its hint, [\d.]+ kB of [\d.]+ kB$/);
  assert.match(await runInPage(page, () => page.click("#cancel")), /^AbortError/);

  proxy.fault = () => undefined;
  assert.equal(await runInPage(page), "42");
  assert.match(await page.textContent("#summary"), / kB downloaded, .* in 7 requests on krrw18/);
  const first = await messages();
  assert.equal(first.length, 16);
  assert.match(first[4], /^Private reads/);
  assert.match(first[15], /^← Masks of the result/);

  assert.equal(await runInPage(page), "42");
  assert.deepEqual((await messages()).slice(2), first.slice(4));
});
