// Each outcome of a run in the playground is in the window, and belongs to what the form holds.

import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { startProxy } from "./proxy.js";
import {
  assertInWindow,
  compiled,
  employer,
  example,
  launchBrowser,
  openPage,
  runInPage,
  serve,
  WINDOWS,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

/** The requests of a session in which the server learns a result. */
const LENDER_REQUESTS = 7;
/** Before those, the page and then the run each ask for the lender's commitments. */
const LENDER_POSTS = LENDER_REQUESTS + 2;

async function behindProxy(context, files, viewport) {
  const proxy = await startProxy(context, (await serve(context, files)).url);
  const page = await openPage(browser, context, proxy.url, viewport);
  return { page, proxy };
}

const field = (page, name) => page.locator("#fields").getByLabel(name);

async function lender(context, viewport) {
  const files = example("lender");
  const { publicKey, issue } = employer(files["program.garble.rs"]);
  files["employer.pub"] = publicKey;
  const { page, proxy } = await behindProxy(context, files, viewport);
  await page.locator("#stated dd").waitFor();
  await field(page, "a credential's text").fill(issue("Payslip", String(files["payslip.json"])));
  await field(page, "amount").fill("30000");
  return { page, proxy };
}

async function assertFails(page, message, start) {
  assert.match(await runInPage(page, start), message);
  await assertInWindow(page.getByRole("alert").filter({ hasText: message }));
}

for (const [device, viewport] of Object.entries(WINDOWS))
  describe(`on a ${device}`, () => {
    test("a wrong key and a spent budget", async (context) => {
      const files = example("limits");
      files["Tandem.toml"] = String(files["Tandem.toml"]).replace("limit = 5", "limit = 1");
      const { page } = await behindProxy(context, files, viewport);
      await page.getByRole("button", { name: "Enter a key" }).click();
      await page.keyboard.type("demo-key-41");
      await assertFails(page, /^Unauthorized/);

      await page.fill("#key", "demo-key-42");
      await page.keyboard.press("Tab");
      await page.locator("#input-type", { hasText: "u32" }).waitFor();
      await field(page, "Value").fill("4200");
      assert.equal(await runInPage(page, () => page.keyboard.press("Enter")), "true");
      await assertInWindow(page.locator("#result"));
      await assertFails(page, /^BudgetSpent/);
    });

    test("a 502, a stopped server, a panic and a wrong program", async (context) => {
      const { page, proxy } = await behindProxy(context, {}, viewport);
      await page.selectOption("#choice", { label: "Multiply two numbers" });
      await compiled(page, "(native)");
      await page.click("#settings summary");
      proxy.fault = ({ method }) => method === "POST" && "badGateway";
      await assertFails(page, /^Http502/);
      proxy.fault = ({ method }) => method === "POST" && "drop";
      await assertFails(page, /^Connection/);

      proxy.fault = () => undefined;
      await field(page, "Value").fill("18446744073709551615");
      await assertFails(page, /^Panic/, () => page.keyboard.press("Enter"));
      assert.equal(await page.textContent("#gutter .panic"), "2");
      await field(page, "Value").fill("3");
      assert.equal(await page.locator("#gutter .panic, #error:not(:empty)").count(), 0);

      await page.fill("#source", "pub fn mul_1(a: u64, b: u64) -> u64 { c }");
      await assertFails(page, /^CompileError/);
    });

    test("a server that hangs is reported, can be cancelled, and is given up", async (context) => {
      const { page, proxy } = await behindProxy(context, {}, viewport);
      await compiled(page, "(native)");
      proxy.fault = (_, posts) => posts > 1 && "hang";
      await page.click("#run");
      const waiting = page.getByRole("status").filter({ hasText: "Still waiting for the server" });
      await assertInWindow(waiting);
      await page.click("#cancel");
      // It is there at once, although the request that drops the session hangs too.
      assert.match(await page.textContent("#error"), /^AbortError/);
      await assertInWindow(page.locator("#error"));

      await page.click("#settings summary");
      await page.fill("#wait", "1");
      // First the next worker's files hang, and then only the session does.
      await assertFails(page, /^Timeout: the server gave no reply for 1 s/);
      proxy.fault = ({ method }) => method === "POST" && "hang";
      await assertFails(page, /^Timeout: the server gave no reply for 1 s/);
      assert.equal(proxy.count("DELETE"), 1);
    });

    test("missing consent, a field's mistake, and then the decision", async (context) => {
      const { page } = await lender(context, viewport);
      await assertFails(page, /^Nothing was sent/, () => page.keyboard.press("Enter"));
      await assertInWindow(page.locator("#agree"));
      const [box, label] = await Promise.all(
        ["#agree", "#consent .agree"].map((selector) => page.locator(selector).boundingBox()),
      );
      assert.ok(label.height < 1.5 * box.height, "the box is on its label's line");

      await page.check("#agree");
      await field(page, "amount").fill("4294967296");
      assert.match(await runInPage(page), /^InvalidInput/);
      await assertInWindow(page.locator("#mistake"));
      await assertInWindow(field(page, "amount"));

      await field(page, "amount").fill("30000");
      assert.match(await runInPage(page), /approved: true/);
      await assertInWindow(page.locator("#table"));
      assert.match(await page.innerText("#table"), /approved\s+true/);
    });
  });

// The client tries again for some twenty seconds, so the two wait side by side.
describe("a last reply that is cut off takes the consent back", { concurrency: true }, () => {
  for (const [device, viewport] of Object.entries(WINDOWS))
    test(`on a ${device}`, async (context) => {
      const { page, proxy } = await lender(context, viewport);
      proxy.fault = ({ method }, posts) => method === "POST" && posts >= LENDER_POSTS && "cut";
      await page.check("#agree");
      await assertFails(page, /^ServerMayHaveResult/);

      const posts = proxy.count("POST");
      await assertFails(page, /^Nothing was sent/);
      await assertInWindow(page.locator("#doubt"));
      assert.match(await page.textContent("#never-left"), /server learns “approved”/);
      assert.equal(proxy.count("POST"), posts);
    });
});

test("cancelling shows at once, and still says that the server may have a result", async (context) => {
  const { page, proxy } = await lender(context);
  proxy.fault = (_, posts) => posts >= LENDER_POSTS && "hang";
  await page.check("#agree");
  await page.click("#run");
  await page
    .locator("#messages li")
    .nth(2 * (LENDER_REQUESTS - 1) - 1)
    .waitFor();
  await page.locator("#summary", { hasText: "Still waiting" }).waitFor();
  await page.click("#cancel");
  assert.equal(await page.textContent("#summary"), "Cancelling…");
  await assertFails(page, /^ServerMayHaveResult/, () => {});
  assert.equal(await page.isChecked("#agree"), false);
});

test("an edit puts the result away, and what was disclosed stays true", async (context) => {
  const { page } = await lender(context);
  await page.check("#agree");
  for (const edit of [
    () => field(page, "amount").fill("100"),
    () => page.fill("#reference", "7"),
    () => page.selectOption("#choice", { label: "Who is richer?" }),
  ]) {
    await runInPage(page);
    const literal = await page.textContent("#literal");
    await edit();
    assert.doesNotMatch(await page.innerText("#outcome"), /approved/);
    assert.match(await page.innerText("#summary"), /form has changed/);
    await page.getByText("The last run, of “decide”").click();
    assert.equal(await page.innerText("#earlier-text"), literal);
    assert.match(await page.innerText("#never-left"), /server has learnt “approved”/);
  }
  assert.match(await page.innerText("#sent-by"), /“decide”/);
});

test("a run that ends after an edit is not shown as the new form's", async (context) => {
  const { page } = await behindProxy(context, {}, WINDOWS.phone);
  await compiled(page, "(native)");
  let release;
  const held = new Promise((resolve) => (release = resolve));
  await page.context().route("**/capabilities", (route) => held.then(() => route.continue()));
  await page.click("#run");
  await page.selectOption("#choice", { label: "Multiply two numbers" });
  release();
  await assertInWindow(page.locator("#earlier-text", { hasText: "Richer::You" }));
  assert.equal(await page.textContent("#result"), "");
  await page.getByRole("status").filter({ hasText: "which gave a result" }).waitFor();
});
