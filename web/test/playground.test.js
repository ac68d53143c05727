// The playground in headless Chromium, against the real server.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  compiled,
  launchBrowser,
  MUL_1,
  OLD_CIRCUIT_ONLY,
  openPage,
  runInPage,
  serve,
  serveRelease04,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const CONFIGURED = {
  "program.garble.rs": MUL_1,
  "Tandem.toml": "publish = true\nhandlers.mul_1._ = 42\n",
};

const open = (context, url, viewport) => openPage(browser, context, url, viewport);

test("every example runs, and nothing but the server is contacted", async (context) => {
  const { url } = await serve(context);
  const page = await open(context, "about:blank");
  const requests = [];
  page.on("request", (request) => requests.push(request));
  await page.goto(url);
  for (const [index, result] of ["Richer::You", "126u64", "2", "Some(13)", "2 items"].entries()) {
    await page.selectOption("#choice", { index });
    await compiled(page, "in all (native)");
    assert.equal(await runInPage(page), result);
  }
  assert.match(
    await page.textContent("#summary"),
    /^\d+ ms, .+ in 6 requests on krrw18, compiled by native$/,
  );
  assert.equal(await page.locator("#messages li").count(), 12);
  assert.equal(await page.locator("#progress").evaluate((bar) => bar.value), 1);

  const bodies = requests.map((request) => request.postData() ?? "");
  assert.ok(requests.every((request) => request.url().startsWith(url)));
  assert.ok(
    bodies.some((body) => body.includes("950000")),
    "the metadata is sent",
  );
  assert.ok(!bodies.some((body) => body.includes("1200000")), "the input is not");
});

test("yao runs when it is chosen, and the page says what it gives up", async (context) => {
  const page = await open(context, (await serve(context)).url);
  await page.click("#settings summary");
  await page.selectOption("#protocol", "yao");
  assert.match(await page.innerText("#protocol-hint"), /cheats can then make the result anything/);
  await compiled(page, "in all (native)");
  assert.equal(await runInPage(page), "Richer::You");
  assert.match(await page.textContent("#summary"), / in 2 requests on yao, /);
  assert.match(await page.textContent("#messages li:last-child"), /Garbled circuit/);
});

test("a published function runs by keyboard alone, at phone width", async (context) => {
  const page = await open(context, (await serve(context, CONFIGURED)).url, {
    width: 360,
    height: 700,
  });
  await page.locator("#metadata-hint", { hasText: "chooses among" }).waitFor();
  await compiled(page, "(native)");
  for (const id of ["choice", "function", "source", "as-form"]) {
    await page.keyboard.press("Tab");
    assert.equal(await page.evaluate(() => document.activeElement.id), id);
  }
  await page.keyboard.press("Tab");
  await page.keyboard.type("3");
  assert.equal(await runInPage(page, () => page.keyboard.press("Enter")), "126");
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
});

test("an old compiler's endless compilation blocks nothing", async (context) => {
  const page = await open(context, (await serve(context)).url);
  await page.fill("#function", "mul_1");
  await page.click("#settings summary");
  await page.selectOption("#compiler", "garble-0.1");
  await page.fill(
    "#source",
    MUL_1.replace("a * b", "for i in 0u32..60000u32 { for j in 0u32..60000u32 { let c = a; } } b"),
  );
  assert.match(
    await runInPage(page, () => page.click("#run").then(() => page.click("#cancel"))),
    /^AbortError/,
  );

  await page.fill("#source", MUL_1.replace("* b", "* c // <img src=x><b>"));
  await compiled(page, "<img src=x><b>");
  assert.equal(await page.textContent("#gutter .error"), "2");
  assert.equal(await page.locator("img, b").count(), 0);
});

test("errors and warnings are underlined in place, as text, at phone width", async (context) => {
  const page = await open(context, (await serve(context)).url, { width: 360, height: 700 });
  const texts = (selector) => page.locator(selector).allTextContents();
  const type = (body) => page.fill("#source", `pub fn f(a: u8, b: u8) -> u8 {\n${body}\n}`);
  await page.fill("#function", "f");

  await type(`\t/* 🔑 <img src=x><b> ${"wide ".repeat(8)}*/ let c = one;\n    a + other`);
  await compiled(page, /^2 errors$/);
  assert.deepEqual(await texts("mark.error"), ["one", "other"]);
  assert.deepEqual(await texts("#gutter .error"), ["2", "3"]);
  assert.match((await texts("#remarks pre"))[0], /^error: .*`one`\nhelp: .*$/);
  assert.equal(await page.locator("img, b").count(), 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);

  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  const selected = await page.evaluate(() => {
    const { value, selectionStart, selectionEnd } = document.activeElement;
    return value.slice(selectionStart, selectionEnd);
  });
  assert.equal(selected, "other");

  await type("    a & b;");
  await compiled(page, /^8 AND gates, .*, 1 warning$/);
  assert.deepEqual([(await texts("mark.warning")).length, await texts("mark.error")], [1, []]);

  await type("    a ^ b");
  await compiled(page, /^0 AND gates, .*\(native\)$/);
  assert.deepEqual(await texts("mark, #remarks li"), []);
});

test("a fallback shows as a warning, and the result names its compiler", async (context) => {
  const { url } = await serve(context);
  for (const start of [serve, serveRelease04].filter(Boolean)) {
    const other = await start(context, OLD_CIRCUIT_ONLY, { ROCKET_ORIGINS: url });
    const page = await open(context, url);
    await page.selectOption("#choice", { label: "Multiply two numbers" });
    await page.click("#settings summary");
    await page.fill("#server", other.url);
    await page.fill("#metadata", "_");
    assert.equal(await runInPage(page), "126u64");
    assert.match(await page.textContent("#warning"), /falls back on garble-0\.1/);
    assert.match(await page.textContent("#summary"), /compiled by garble-0\.1$/);

    await page.selectOption("#compiler", "native");
    assert.match(await runInPage(page), /^NativeNotOffered/);
    assert.equal(await page.textContent("#warning"), "");
  }
});

test("a published function reaches an old compiler only if the person picks it", async (context) => {
  const page = await open(context, (await serve(context, OLD_CIRCUIT_ONLY)).url);
  await page.locator("#notice", { hasText: "only as a circuit of Garble 0.1" }).waitFor();
  await compiled(page, "(native)");
  await page.fill("#fields input", "3");
  assert.match(await runInPage(page), /^NativeNotOffered/);
  await page.selectOption("#protocol", "tandem");
  assert.match(await runInPage(page), /^CompileError: .* never runs on tandem/);

  await page.selectOption("#compiler", "garble-0.1");
  await compiled(page, "16,127 AND gates");
  assert.equal(await runInPage(page), "126u64");
});

test("an allowed second origin computes, and a refused one is told why", async (context) => {
  const { port } = new URL((await serve(context)).url);
  const other = await serve(context, CONFIGURED, {
    ROCKET_ORIGINS: `http://allowed.test:${port}`,
    ROCKET_INSTANCE: "a",
  });
  for (const [host, outcome] of [
    ["allowed.test", /^126u64$/],
    ["refused.test", /^Connection: .*`origins`/],
  ]) {
    const page = await open(context, `http://${host}:${port}`);
    await page.selectOption("#choice", { label: "Multiply two numbers" });
    await page.click("#settings summary");
    await page.fill("#server", other.url);
    await page.fill("#key", "sent to make the browser preflight it");
    await page.fill("#metadata", "_");
    assert.match(await runInPage(page), outcome);
  }
  assert.equal(other.log.match(/ session /g).length, 1);
});

test("a quota's refusal says how long to wait, as text", async (context) => {
  const quota = 'quota = [{ name = "<b>daily", per = ["ip"], limit = 1, window = "1day" }]';
  const page = await open(context, (await serve(context, { "Tandem.toml": quota })).url);
  assert.equal(await runInPage(page), "Richer::You");
  assert.match(await page.textContent("#summary"), /\. Your quota has room for 0 more runs\.$/);
  assert.equal(
    await runInPage(page),
    "QuotaExceeded: the quota `<b>daily` is used up; try again in 24 hours",
  );
});
