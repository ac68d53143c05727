// What the playground starts from: drafts, the server's functions, and the key that brings those.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startProxy } from "./proxy.js";
import {
  assertInWindow,
  compiled,
  example,
  launchBrowser,
  OLD_CIRCUIT_ONLY,
  openPage,
  runInPage,
  serve,
  WINDOWS,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const open = async (context, files, viewport) =>
  openPage(browser, context, (await serve(context, files)).url, viewport);

const selected = (page) => page.locator("#choice option:checked").textContent();

test("a written program outlasts an arrow key, another draft and a reload", async (context) => {
  const page = await open(context);
  const source = "pub fn mine(a: u8, b: u8) -> u8 { a + b }";
  await page.fill("#source", source);
  await page.fill("#function", "mine");
  await page.fill("#metadata", "2");
  await page.press("#choice", "ArrowDown");
  assert.equal(await page.inputValue("#function"), "richer");
  await page.press("#choice", "ArrowUp");
  assert.equal(await page.inputValue("#source"), source);

  await page.selectOption("#choice", { label: "Who is richer?" });
  await page.fill("#source", "// another");
  await page.reload();
  assert.equal(await page.inputValue("#source"), "// another");
  await page.selectOption("#choice", { label: "Draft 1: mine" });
  await page.locator("#fields input").fill("123");
  assert.equal(await runInPage(page), "125u8");

  await page.click("#settings summary");
  await page.fill("#key", "secret-key");
  const stored = await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]));
  assert.match(stored, /fn mine/);
  assert.doesNotMatch(stored, /123|secret-key/);
});

test("a draft of a server's text reaches no old compiler after a reload", async (context) => {
  const page = await open(context, OLD_CIRCUIT_ONLY);
  await page.locator("#notice:not(:empty)").waitFor();
  await page.locator("#source").pressSequentially(" ");
  await page.reload();
  assert.equal(await selected(page), "Draft 1: mul_1");
  await page.fill("#fields input", "3");
  assert.match(await runInPage(page), /^NativeNotOffered/);
});

test("a server that needs a key says so, and never gets the example", async (context) => {
  const proxy = await startProxy(context, (await serve(context, example("limits"))).url);
  for (const start of [(page) => page.click("#run"), (page) => page.keyboard.press("Enter")]) {
    const page = await openPage(browser, context, proxy.url, WINDOWS.phone);
    await assertInWindow(page.getByRole("status").filter({ hasText: "This server needs a key." }));
    await page.getByRole("button", { name: "Enter a key" }).click();
    await page.keyboard.type("demo-key-42");
    assert.match(await runInPage(page, () => start(page)), /^Nothing was sent.*“within_limit”/);
    assert.equal(proxy.count("POST"), 0);

    await page.fill("#key", "demo-key-4");
    await page.keyboard.press("Tab");
    await assertInWindow(page.locator("#key-hint", { hasText: "refuses this key" }));
    assert.equal(await selected(page), "within_limit");
  }
});

test("a pasted program does not inherit an example's metadata", async (context) => {
  const source = "pub fn affordable(price: u32, bid: u32) -> bool { bid >= price }";
  const files = { "program.garble.rs": source, "Tandem.toml": "handlers.affordable._ = 1200" };
  const page = await open(context, files);
  await page.locator("#listing", { hasText: /paste its program, and enter a key/ }).waitFor();
  await page.fill("#source", source);
  await page.fill("#function", "affordable");
  await compiled(page, "(native)");
  await page.fill("#fields input", "1500");
  assert.equal(await runInPage(page), "true");
});

test("a key goes only to the server that it was typed for", async (context) => {
  const { url } = await serve(context);
  const other = await startProxy(context, (await serve(context)).url);
  const page = await openPage(browser, context, url);
  await page.click("#settings summary");
  await page.fill("#key", "secret-key");
  await page.fill("#server", other.url);
  assert.equal(await runInPage(page), "Richer::You");
  assert.ok(other.requests.some(({ url }) => url === "/functions"));
  assert.doesNotMatch(JSON.stringify(other.requests), /authorization|secret-key/i);

  await page.fill("#server", url);
  assert.equal(await page.inputValue("#key"), "secret-key");
});
