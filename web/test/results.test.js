// Functions that give the server a result, from Node and from the playground.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { compute, MpcData, MpcFunction, MpcProgram } from "../pkg/node.js";
import { compiled, folder, launchBrowser, openPage, runInPage, serve } from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const SOURCE = `struct Decision { approved: bool, rate: u64, score: u8 }
pub fn decide(limit: u8, asked: u8) -> Decision {
    Decision { approved: asked <= limit, rate: 5 + asked as u64, score: limit - 1 }
}`;

/** Gives the server's URL, and a function that waits for so many records. */
async function lender(context, publish = true, source = SOURCE, options = "") {
  const file = join(folder({}), "results.jsonl");
  const policy = `publish = ${publish}
    handlers.decide._ = 100
    [functions.decide]
    server_learns = ["approved"]
    client_learns = ["rate"]
    ${options}
    results = { file = ${JSON.stringify(file)} }`;
  const { url } = await serve(context, { "program.garble.rs": source, "Tandem.toml": policy });
  const records = async (count) => {
    for (let round = 0; round < 3000; round++, await sleep(20)) {
      const lines = readFileSync(file, "utf8").split("\n").slice(0, -1);
      if (lines.length >= count) return lines.map((line) => JSON.parse(line));
    }
    throw new Error("the records did not come");
  };
  return { url, records };
}

test("each party gets its fields, and only with consent to one's own copy", async (context) => {
  const { url, records } = await lender(context);
  const fn = new MpcFunction(SOURCE, "decide");
  const asking = { name: "ConsentRequired", status: 400, serverLearns: ["approved"] };
  await assert.rejects(fn.call(url, 7), { ...asking, message: /`serverLearns: \["approved"\]`/ });
  await assert.rejects(fn.call(url, 7, { serverLearns: "all" }), asking);
  const consent = { serverLearns: ["approved"], reference: 'a "b"\n' };
  const fetched = await MpcFunction.fetch(url, "decide");
  await assert.rejects(fetched.call(url, 7, consent), { message: /your own copy/ });
  for (const options of [
    { serverLearns: "approved" },
    { reference: "x" },
    { ...consent, protocol: "yao" },
  ])
    await assert.rejects(fn.call(url, 7, options), { name: "InvalidSetting" });

  const answer = await fn.call(url, 7, consent);
  assert.deepEqual([answer.value, answer.text], [{ rate: 12n }, "Decision {rate: 12}"]);
  await records(1);
  const program = new MpcProgram(SOURCE, "decide");
  const result = await compute(url, "_", program, MpcData.from_string(program, "101"), consent);
  assert.equal(result.to_literal_string(), "Decision {rate: 106}");
  assert.deepEqual(
    (await records(2)).map(({ reference, value }) => [reference, value]),
    [true, false].map((approved) => [consent.reference, { approved }]),
  );
});

test("the playground shows the text and the fields, and sends nothing unasked", async (context) => {
  const { url, records } = await lender(context);
  const page = await openPage(browser, context, url);
  await page.locator("#consent").waitFor();
  await compiled(page, "(native)");
  assert.equal(await page.inputValue("#source"), SOURCE);
  assert.match(await page.innerText("#learners"), /asks to learn “approved”. You learn “rate”/);
  await page.locator("#fields input").fill("0");
  const posts = [];
  page.on("request", (request) => request.method() === "POST" && posts.push(request));
  await page.click("#run");
  assert.match(await page.innerText("#error"), /Nothing was sent/);

  await page.check("#agree");
  await page.locator("#source").pressSequentially(" ");
  assert.equal(await page.isChecked("#agree"), false, "an edit takes the consent back");
  assert.equal(posts.length, 0);
  await page.check("#agree");
  await page.fill("#reference", "<b>7</b>");
  await runInPage(page);
  assert.equal(await page.textContent("#literal"), "Decision {rate: 5}");
  assert.match(await page.textContent("#messages li:last-child"), /Masks of your part/);
  const [{ reference, value }] = await records(1);
  assert.deepEqual([reference, value], ["<b>7</b>", { approved: true }]);
});

test("the playground asks too where the server publishes nothing", async (context) => {
  const { url, records } = await lender(context, false);
  const page = await openPage(browser, context, url);
  await page.fill("#source", SOURCE);
  await page.fill("#function", "decide");
  await page.fill("#metadata", "_");
  await page.locator("#input-type", { hasText: "u8" }).waitFor();
  await page.locator("#fields input").fill("200");
  await page.click("#run");
  await page.locator("#learners", { hasText: "asks to learn “approved”" }).waitFor();
  await page.check("#agree");
  await runInPage(page);
  assert.deepEqual((await records(1))[0].value, { approved: false });
});

test("consent to a server's text does not send the length of a text", async (context) => {
  const source = `const N: usize = PARTY_1::N;
    struct Decision { approved: bool, rate: u8 }
    pub fn decide(limit: u8, income: [u8; N]) -> Decision {
        Decision { approved: income[0] <= limit, rate: 5 }
    }`;
  const { url } = await lender(context, true, source, "client_constants = { N = 20 }");
  const page = await openPage(browser, context, url);
  await page.locator("#consent").waitFor();
  await page.locator("#fields input, #fields textarea").first().fill("52000");
  await page.check("#agree");
  await page.click("#run");
  await page.locator("#error", { hasText: /constant.*N/ }).waitFor();
});
