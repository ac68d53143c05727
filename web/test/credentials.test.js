// Credentials and pins, from Node and from the playground.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { file_input, MpcFunction, text_input } from "./installed.js";
import { startProxy } from "./proxy.js";
import {
  assertInWindow,
  compiled,
  employer,
  folder,
  launchBrowser,
  openPage,
  runInPage,
  serve,
  SERVER,
  WINDOWS,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const SOURCE = `struct Terms { most: u32 }
struct Payslip { income: u64 }
struct Savings { income: u64 }
struct Application { payslip: Committed<Payslip>, amount: u32 }
pub fn decide(terms: Committed<Terms>, application: Application) -> Option<u64> {
    if application.amount <= terms.value().most { Some(application.payslip.value().income) } else { None }
}
pub fn income(bonus: u64, payslip: Committed<Payslip>) -> u64 { payslip.value().income ^ bonus }`;

/** A `number` cannot hold it, and its bytes are too many to turn up in a message by chance. */
const INCOME = 0x1234_5678_9abc_def1n;
const { publicKey, privateKey, issue } = employer(SOURCE);
const PAYSLIP = issue("Payslip", `{"income": ${INCOME}}`);
const TAMPERED = PAYSLIP.replace(String(INCOME), String(INCOME + 1n));
const SAVINGS = issue("Savings", `{"income": ${INCOME}}`);
const FORGED = employer(SOURCE).issue("Payslip", '{"income": 1}');

const policy = (most) => `publish = true
  issuers.employer = { public_key_file = "employer.pub", audience = "lender" }
  functions.decide.issuers = { Payslip = ["employer"] }
  functions.income.issuers = { Payslip = ["employer"] }
  handlers.decide = { _ = { most = ${most} }, gold = { most = 99000 } }
  handlers.income._ = 0
  quota = [{ name = "tries", per = ["credential"], limit = 20, window = "1day" }]`;

const FILES = { "program.garble.rs": SOURCE, "employer.pub": publicKey };
const checked = folder({ ...FILES, "Tandem.toml": policy(9000) });
const printed = execFileSync(SERVER, ["check"], { cwd: checked, encoding: "utf8" });
const [PIN, GOLD] = ["_", "gold"].map(
  (input) => printed.match(new RegExp(`^pin: (\\w+) .* \`${input}\`$`, "m"))[1],
);
FILES["sealing.key"] = readFileSync(join(checked, "sealing.key"));

/** The lender, behind a proxy that sees every request. With other terms it has another digest. */
async function lender(context, most = 9000) {
  const { url } = await serve(context, { ...FILES, "Tandem.toml": policy(most) });
  const proxy = await startProxy(context, url);
  proxy.openings = () =>
    proxy.requests.filter(({ method, url }) => method === "POST" && url === "/").length;
  return proxy;
}

function assertOnlyTokenLeft({ requests, bodies }) {
  const { token, salt } = JSON.parse(PAYSLIP);
  const sent = Buffer.concat([Buffer.from(JSON.stringify(requests)), ...bodies]);
  assert.ok(sent.includes(token));
  const [saltBytes, value] = [Buffer.from(salt, "hex"), Buffer.from(INCOME.toString(16), "hex")];
  const base64 = saltBytes.toString("base64").slice(0, 20);
  const values = [String(INCOME), INCOME.toString(16), value, Buffer.from(value).reverse()];
  for (const secret of [salt, saltBytes, base64, ...values]) assert.ok(!sent.includes(secret));
}

/** The payslip with other claims, as an issuer with software of its own might sign it. */
function withClaims(claims) {
  const [header, payload] = JSON.parse(PAYSLIP).token.split(".");
  const all = { ...JSON.parse(Buffer.from(payload, "base64url")), ...claims };
  const signed = `${header}.${Buffer.from(JSON.stringify(all)).toString("base64url")}`;
  const signature = sign(null, Buffer.from(signed), privateKey).toString("base64url");
  return PAYSLIP.replace(JSON.parse(PAYSLIP).token, `${signed}.${signature}`);
}

const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");

describe("the package", () => {
  const [decide, income] = ["decide", "income"].map((name) => new MpcFunction(SOURCE, name));
  const application = { payslip: PAYSLIP, amount: 9000 };
  const parsed = { ...JSON.parse(PAYSLIP), value: { income: INCOME } };

  test("a credential counts in every form, and only its token leaves", async (context) => {
    const proxy = await lender(context);
    for (const input of [
      application,
      { ...application, payslip: parsed },
      text_input(`{"payslip": ${PAYSLIP}, "amount": 9000}`),
    ]) {
      const { value, commitments } = await decide.call(proxy.url, input);
      assert.deepEqual([value, commitments], [INCOME, [PIN]]);
    }
    for (const input of [
      PAYSLIP,
      parsed,
      text_input(PAYSLIP),
      file_input("ann.credential", Buffer.from(PAYSLIP)),
      file_input("ann.credential", utf16(PAYSLIP)),
    ]) {
      const answer = await income.call(proxy.url, input, { protocol: "yao" });
      assert.deepEqual([answer.value, "commitments" in answer], [INCOME, false]);
    }
    assertOnlyTokenLeft(proxy);
  });

  test("the types are told, and `run` takes a plain value too", () => {
    assert.deepEqual(decide.committed_types, { server: ["Terms"], client: ["Payslip"] });
    const { kind, item } = income.shapes.client;
    assert.deepEqual([kind, item.name], ["committed", "Payslip"]);
    assert.equal(decide.shapes.server.kind, "struct");
    for (const payslip of [PAYSLIP, parsed, { income: INCOME }])
      assert.equal(decide.run({ most: 1 }, { payslip, amount: 1 }).value, INCOME);
  });

  test("what is no sound credential costs no session, and is not quoted", async (context) => {
    const proxy = await lender(context);
    for (const [payslip, message] of [
      [TAMPERED, /has been changed/],
      [{ ...parsed, salt: "00".repeat(16) }, /has been changed/],
      [SAVINGS, /another type/],
      [PAYSLIP.slice(0, -10), /not valid/],
      [{ income: INCOME }, /takes only a credential/],
      [{ file: "ann.credential" }, /no files here/],
    ])
      await assert.rejects(decide.call(proxy.url, { payslip, amount: 1 }), (error) => {
        assert.deepEqual([error.name, error.party], ["InvalidInput", "client"]);
        assert.match(error.message, message);
        assert.doesNotMatch(error.message, new RegExp(`${INCOME / 100n}|${parsed.salt}`));
        return true;
      });
    assert.deepEqual(proxy.requests, []);

    for (const payslip of [FORGED, withClaims({ exp: 1 })])
      await assert.rejects(decide.call(proxy.url, { payslip, amount: 1 }), {
        name: "CredentialRefused",
        status: 403,
      });
    assert.equal((await decide.call(proxy.url, application)).remaining, 19);
  });

  test("a pin catches changed terms before any opening", async (context) => {
    const [honest, changed] = await Promise.all([lender(context), lender(context, 9001)]);
    assert.deepEqual(await decide.commitments(honest.url), [PIN]);
    assert.deepEqual(await decide.commitments(honest.url, { metadata: "gold" }), [GOLD]);
    assert.deepEqual(await income.commitments(honest.url), []);
    const pins = [`\ufeff${PIN.toUpperCase()}\r\n`];
    assert.deepEqual((await decide.call(honest.url, application, { pins })).commitments, [PIN]);

    const stated = await decide.commitments(changed.url);
    assert.notDeepEqual(stated, [PIN]);
    const mismatch = { name: "PinMismatch", stated, message: /`pins`/ };
    await assert.rejects(decide.call(changed.url, application, { pins }), mismatch);
    assert.equal(changed.openings(), 0);
  });

  test("pins that would prove nothing are refused", async (context) => {
    const proxy = await lender(context);
    const fetched = await MpcFunction.fetch(proxy.url, "decide");
    for (const [fn, options, message] of [
      [decide, { pins: [] }, /one digest for each/],
      [decide, { pins: [PIN, PIN] }, /one digest for each/],
      [decide, { pins: PIN }, /an array of digests/],
      [decide, { pins: null }, /an array of digests/],
      [decide, { pins: [undefined] }, /an array of digests/],
      [decide, { pins: [PIN.slice(1)] }, /an array of digests/],
      [decide, { pin: [PIN] }, /no option `pin`/],
      [decide, { protocol: "yao" }, /could not hold it/],
      [fetched, { pins: [PIN] }, /your own copy/],
    ])
      await assert.rejects(fn.call(proxy.url, application, options), {
        name: "InvalidSetting",
        message,
      });
    assert.equal(proxy.openings(), 0);
  });

  test("an echo server states nothing beforehand", async (context) => {
    assert.equal(await decide.commitments((await serve(context)).url), undefined);
  });
});

describe("the playground", () => {
  const field = (page, name) => page.locator("#fields").getByLabel(name);
  const paste = (page, text) => field(page, "a credential's text").fill(text);
  const reading = (page, hasText) => page.locator("#entry", { hasText }).waitFor();
  const asFile = (buffer) => ({ name: "ann.credential", mimeType: "text/plain", buffer });

  async function open(context, { most, viewport } = {}) {
    const proxy = await lender(context, most);
    const page = await openPage(browser, context, proxy.url, viewport);
    await page.locator("#stated dd").waitFor();
    await field(page, "amount").fill("9000");
    return { page, proxy };
  }

  test("a file is shown, and then only its token leaves or is kept", async (context) => {
    const { page, proxy } = await open(context, { viewport: WINDOWS.phone });
    assert.match(await page.innerText("#stated"), new RegExp(`Terms\\s+${PIN}$`));
    await field(page, "from your issuer").setInputFiles(asFile(utf16(PAYSLIP)));
    await reading(page, "Read a credential for payslip");
    const { salt, token } = JSON.parse(PAYSLIP);
    const { digest, exp } = JSON.parse(Buffer.from(token.split(".")[1], "base64url"));
    const day = new Date(exp * 1000).toISOString().slice(0, 10);
    assert.match(await page.innerText("#credentials .private"), new RegExp(`income: ${INCOME}`));
    const seen = await page.locator("#credentials .clear dd").allTextContents();
    assert.deepEqual(seen.slice(0, 3), ["employer", "ann", "lender"]);
    assert.deepEqual([seen[3].slice(0, 10), seen[4], seen.length], [day, digest, 6]);
    assert.doesNotMatch(await page.innerText("#entry"), new RegExp(`expired|${salt}`));

    // An edit makes a draft, which is stored.
    await page.locator("#source").pressSequentially(" ");
    assert.equal(await runInPage(page), `Some(${INCOME})`);
    assert.match(
      await page.innerText("#checked"),
      new RegExp(`no pin of yours:\\s+Terms\\s+${PIN}`),
    );
    assert.match(await page.innerText("#messages li"), /each credential's token/);
    assert.match(await page.innerText("#never-left"), /only the token left/);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
    assertOnlyTokenLeft(proxy);
    const kept = await page.evaluate(() =>
      JSON.stringify([{ ...sessionStorage }, { ...localStorage }, location.href, document.cookie]),
    );
    assert.match(kept, /Committed/);
    for (const secret of [salt, token, String(INCOME)]) assert.ok(!kept.includes(secret));
  });

  test("a wrong credential gets its error at its field, with no opening", async (context) => {
    const { page, proxy } = await open(context);
    assert.match(await runInPage(page), /^InvalidInput: .*expected a credential/);
    for (const [text, message] of [
      [TAMPERED, /has been changed/],
      [SAVINGS, /another type/],
      [PAYSLIP.replace(/}\s*$/, `, "token": "${JSON.parse(FORGED).token}"}`), /twice/],
      ['{"income": 5}', /expected a credential, with/],
      ["Payslip { income: 5 }", /expected a credential, which/],
    ]) {
      await paste(page, text);
      await page.locator("#reading", { hasText: message }).waitFor();
      assert.match(await runInPage(page), /^InvalidInput/);
      assert.match(await page.innerText("#mistake"), message);
      assert.equal(await field(page, "a credential's text").getAttribute("aria-invalid"), "true");
    }
    await paste(page, PAYSLIP);
    await reading(page, /Subject\s*ann/);
    await field(page, "from your issuer").setInputFiles(asFile(Buffer.alloc(9e6)));
    await reading(page, /over 8 MB/);
    assert.equal(await page.innerText("#credentials"), "");
    assert.equal(proxy.openings(), 0);
  });

  test("every claim is shown as text, and so is an expiry", async (context) => {
    const { page } = await open(context, { viewport: WINDOWS.phone });
    const markup = "<img src=x><b>Zoë";
    await paste(page, issue("Payslip", '{"income": 5}', markup));
    await reading(page, markup);
    await paste(page, withClaims({ exp: 86400, sub: "a\u202eb\n", [markup]: ["x".repeat(300)] }));
    await reading(page, "It has expired");
    const seen = await page.locator("#credentials .clear dd").allTextContents();
    assert.deepEqual([seen[1], seen[3]], ["a\\u{202e}b\\u{a}", "1970-01-02 00:00 UTC"]);
    assert.equal(await page.textContent("#credentials .clear dt:last-of-type"), `“${markup}”`);
    assert.equal(await page.locator("img, b").count(), 0);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320);
    assert.match(await runInPage(page), /^CredentialRefused: .*expired/);
    assert.match(await page.innerText("#messages"), /token may have left/);
    assert.match(await page.innerText("#sent-by"), /the run/);
    await page.fill("#pins", ",");
    assert.match(await runInPage(page), /Pin 1 is not/);
    assert.match(await page.innerText("#sent-by"), /an earlier run/);
  });

  test("a credential may be the whole input, or stand in one that is text", async (context) => {
    const { page } = await open(context);
    await page.check("#as-text");
    await page.fill("#input", '{"payslip": {"income": 5}, "amount": 1}');
    await reading(page, "finds no token to show for payslip");
    await page.fill("#input", `{"payslip": ${PAYSLIP}, "amount": 1}`);
    await reading(page, /Subject\s*ann/);
    assert.equal(await runInPage(page), `Some(${INCOME})`);

    await page.selectOption("#choice", { label: "income" });
    await page.locator("#input-type", { hasText: "Committed<Payslip>" }).waitFor();
    assert.equal(await page.isVisible("#commitments"), false);
    await page.setInputFiles("#file", asFile(Buffer.from(PAYSLIP)));
    await reading(page, /Subject\s*ann/);
    await page.click("#settings summary");
    await page.selectOption("#protocol", "yao");
    assert.equal(await runInPage(page), String(INCOME));

    await page.selectOption("#choice", { label: "decide" });
    await page.locator("#commitment-hint").waitFor();
    assert.equal(await page.isVisible("#protocol"), false);
    assert.equal(await page.inputValue("#protocol"), "krrw18");
  });

  test("the page reads credentials of any type, several at once", async (context) => {
    const source = `const MOST: usize = 1 + 1;
      type Pair = (i8, (bool,));
      enum Work { Full, Part(u8, Pair) }
      struct Badge { who: CaselessId, work: Work, days: Map<u8, f32, MOST>, code: [u8; 3], n: Option<usize> }
      pub fn f(a: bool, b: (Committed<Work>, (u8, Committed<Badge>))) -> bool { a }`;
    const own = employer(source);
    const badge = {
      who: "Ann",
      work: { Part: [1, [-1, [true]]] },
      days: { 2: 0.5 },
      code: "ab",
      n: 7,
    };
    const page = await openPage(browser, context, (await serve(context)).url);
    await page.fill("#source", source);
    await page.fill("#function", "f");
    const boxes = field(page, "a credential's text");
    await boxes.nth(1).fill(own.issue("Badge", JSON.stringify(badge)));
    await boxes.nth(0).fill(own.issue("Work", '"Full"'));
    await reading(page, /credential for \.0\. .*credential for \.1\.1\. /);
    const values = await page.locator("#credentials .private dd").allTextContents();
    assert.equal(values[0], "Work::Full");
    assert.match(values[1], /^Badge {.* n: Some\(7\), who: "Ann", work: Work::Part\(1, /);
  });

  test("a pin for a server's text counts only once that has been read", async (context) => {
    const { page, proxy } = await open(context, { viewport: WINDOWS.phone });
    await paste(page, PAYSLIP);
    await page.fill("#pins", PIN.slice(1));
    assert.match(await runInPage(page), /^Nothing was sent. Pin 1 is not 64 hex digits/);
    await page.fill("#pins", ` ${PIN}\n`);
    assert.match(await runInPage(page), /^Nothing was sent. The server supplied this program/);
    await assertInWindow(page.locator("#reviewed"));
    await page.keyboard.press("Space");
    assert.equal(await page.isChecked("#reviewed"), true);
    await page.locator("#source").pressSequentially(" ");
    assert.equal(await page.isChecked("#reviewed"), false, "an edit takes that back");
    assert.equal(proxy.openings(), 0);

    await page.check("#reviewed");
    assert.equal(await runInPage(page), `Some(${INCOME})`);
    assert.match(await page.innerText("#checked"), new RegExp(`your pins:\\s+Terms\\s+${PIN}`));

    const posts = proxy.count("POST");
    await page.fill("#metadata", "gold");
    assert.equal(await page.innerText("#stated"), "");
    await page.click("#ask");
    await page.locator("#stated", { hasText: GOLD }).waitFor();
    assert.equal(proxy.count("POST"), posts + 1);
  });

  test("with one's own text, a pin catches changed terms, and is never dropped", async (context) => {
    const { page, proxy } = await open(context, { most: 9001 });
    const stated = await page.innerText("#stated");
    await page.selectOption("#choice", { label: "Multiply two numbers" });
    await page.fill("#source", SOURCE);
    await page.fill("#function", "decide");
    await page.fill("#pins", PIN);
    assert.equal(await page.isVisible("#review"), false);
    await page.check("#as-text");
    await page.fill("#input", `{"payslip": ${PAYSLIP}, "amount": 1}`);
    assert.match(await runInPage(page), /^PinMismatch/);
    assert.equal(await page.innerText("#stated"), stated);

    const uncommitted = SOURCE.replace("Committed<Terms>", "Terms").replace(
      ".value().most",
      ".most",
    );
    await page.fill("#source", uncommitted);
    await compiled(page, "(native)");
    assert.match(await runInPage(page), /^InvalidSetting: .*nothing can be pinned/);
    assert.equal(await page.isVisible("#pins"), true);
    assert.equal(proxy.openings(), 0);
  });
});
