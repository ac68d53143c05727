// The playground's form, files and tables, in headless Chromium against the real server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gzipSync } from "node:zlib";
import {
  compiled,
  example,
  folder,
  launchBrowser,
  openPage,
  runInPage,
  serve,
  SERVER,
  WEB,
} from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const PHONE = { width: 360, height: 700 };

/** A page whose function `f` returns the client's input, on a server that has nothing to add. */
async function returning(context, type, declarations = "") {
  const page = await openPage(browser, context, (await serve(context)).url, PHONE);
  await page.fill("#function", "f");
  await page.fill("#source", `${declarations} pub fn f(a: u8, b: ${type}) -> ${type} { b }`);
  await page.fill("#metadata", "0");
  await compiled(page, /AND gate|when it runs/);
  return page;
}

async function published(context, files) {
  const page = await openPage(browser, context, (await serve(context, files)).url, PHONE);
  await page.locator("#metadata-hint", { hasText: "chooses among" }).waitFor();
  await compiled(page, /\(native\)|^A match/);
  return page;
}

/** A control, by the start of its accessible name. */
const field = (within, name, role = "textbox") =>
  within.getByRole(role, { name: new RegExp(`^${name.replace(/[.[\]]/g, "\\$&")}($| )`) });

const upload = (input, name, contents) =>
  input.setInputFiles({ name, mimeType: "text/plain", buffer: Buffer.from(contents) });

const rows = (page) =>
  page
    .locator("#table > table > * > tr")
    .evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent)));

async function assertFits(page) {
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), PHONE.width);
}

/** The control has the focus, and is described by the message. */
async function assertBlamed(page, control, message) {
  assert.match(await runInPage(page), /^InvalidInput/);
  const state = await control.evaluate((own) => [
    own === document.activeElement,
    own.ariaInvalid,
    document.getElementById(own.getAttribute("aria-describedby"))?.textContent,
  ]);
  assert.deepEqual(state.slice(0, 2), [true, "true"]);
  assert.match(state[2], message);
  assert.equal(await page.locator("#entry [aria-invalid]").count(), 1);
}

test("a form has a field for each part, and an error points at its own", async (context) => {
  const page = await returning(
    context,
    "Order",
    `enum Pay { Cash, Card(u16), Split(u8, bool) }
     struct Order { total: u64, rush: bool, who: Id, code: [u8; 10], at: (i8, i8), pay: Pay,
       tip: Option<u8>, sizes: [u16; 2], __proto__: Option<()> }`,
  );
  const typed = {
    total: "18446744073709551615",
    who: "<img src=x>007",
    "code as text": "12",
    "at.0": "-1",
    "at.1": "2",
    "sizes[0]": "1_000",
    "sizes[1]": "0x10",
    "pay.0": "5",
    "tip's value": "3",
  };
  await field(page, "pay", "combobox").selectOption("Split");
  await field(page, "tip", "combobox").selectOption("Some");
  await field(page, "__proto__", "combobox").selectOption("Some");
  await field(page, "rush", "checkbox").check();
  for (const [name, text] of Object.entries(typed)) await field(page, name).fill(text);

  for (const [name, wrong, message] of [
    ["total", "18446744073709551616", /u64/],
    ["at.1", "1.5", /i8/],
    ["pay.0", "256", /u8/],
    ["tip's value", "x", /u8/],
    ["sizes[1]", "-1", /u16/],
    ["code as text", "eleven long", /at most 10 bytes/],
  ]) {
    await field(page, name).fill(wrong);
    await assertBlamed(page, field(page, name), message);
    await assertFits(page);
    await field(page, name).fill(typed[name]);
  }

  assert.equal(await runInPage(page), "9 fields");
  assert.equal(
    await page.textContent("#literal"),
    'Order {__proto__: Some(()), at: (-1, 2), code: [49, 50, 0, 0, 0, 0, 0, 0, 0, 0], pay: Pay::Split(5, false), rush: true, sizes: [1000, 16], tip: Some(3), total: 18446744073709551615, who: "<img src=x>007"}',
  );
  const shown = new Map(await rows(page));
  assert.deepEqual(
    ["total", "who", "pay", "tip", "__proto__"].map((name) => shown.get(name)),
    [typed.total, typed.who, "Split(5, false)", "3", "Some(())"],
  );
  assert.equal(await page.locator("img, #mistake").count(), 0);
  await assertFits(page);
});

test("a literal or JSON can be typed instead, and editing the program keeps both", async (context) => {
  const page = await returning(context, "(u8, Option<bool>)");
  await field(page, ".0").fill("9");
  await page.check("#as-text");
  for (const text of ["(1, Some(true))", "[1, true]"]) {
    await page.fill("#input", text);
    await runInPage(page);
    assert.equal(await page.textContent("#literal"), "(1, Some(true))");
  }
  await page.fill("#input", "[1]");
  await assertBlamed(page, page.locator("#input"), /expected 2 items/);

  await page.fill("#source", `${await page.inputValue("#source")}\n`);
  await compiled(page, "AND gate");
  await page.check("#as-form");
  await runInPage(page);
  assert.equal(await page.textContent("#literal"), "(9, None)");
});

test("a table's file comes back as a table, and never leaves the browser", async (context) => {
  const page = await returning(context, "List<Row, 3>", "struct Row { name: Id, rate: f32 }");
  const sent = [];
  page.on("request", (request) => sent.push(request.url() + request.postDataBuffer()));
  const table = "\ufeffRate;Name;<b>Town\r\n0,1;Secret Ann;Oslo\r\n-2,5;Bo;Rome\r\n";
  await upload(page.locator("#file"), "private.csv", Buffer.from(table, "utf16le"));
  assert.equal(await runInPage(page), "2 items");
  assert.deepEqual(await rows(page), [
    ["#", "name", "rate"],
    ["0", "Secret Ann", "0.1"],
    ["1", "Bo", "-2.5"],
  ]);
  assert.match(await page.textContent("#notes"), /column .* is ignored/);
  assert.equal(await page.locator("b").count(), 0);
  assert.ok(sent.length >= 6);
  assert.doesNotMatch(sent.join(), /Secret|Oslo|private/);

  await upload(page.locator("#file"), "short.csv", "name,rate\nAnn,1\nBo\n");
  await assertBlamed(page, page.locator("#file"), /line 3/);
  await page.getByRole("button", { name: "Remove the file" }).click();
  await page.fill("#input", "name\trate\nCy\t3");
  assert.equal(await runInPage(page), "1 item");
});

test("a list within a form takes lines, or a column of a file", async (context) => {
  const page = await returning(
    context,
    "Book",
    `const N: usize = PARTY_1::N;
     struct Book { owner: u8, friends: List<CaselessId, 3>, scores: [u16; N] }`,
  );
  const [friends, scores] = ["friends", "scores"].map((name) => field(page, name, "group"));
  await field(page, "owner").fill("1");
  await field(scores, "Type or paste").fill("10\n\n20\nmany");
  await upload(friends.locator("[type=file]"), "a.csv", 'id,"E-mail"\n1,Ann@a.org\n2,bo@b.org\n');
  await friends.locator("datalist option", { hasText: "E-mail" }).waitFor({ state: "attached" });
  await field(friends, "Column", "combobox").fill("E-mail");
  await assertBlamed(page, field(scores, "Type or paste"), /line 4/);

  await field(scores, "Type or paste").fill("10\n\n20");
  await page.locator("#reading", { hasText: /2 items for friends.*2 items for scores/ }).waitFor();
  assert.equal(await runInPage(page), "3 fields");
  assert.equal(
    await page.textContent("#literal"),
    'Book {friends: ["Ann@a.org", "bo@b.org"], owner: 1, scores: [10, 20]}',
  );
  assert.match(await page.textContent("#summary"), /with PARTY_1::N = 2$/);
  assert.match(await page.textContent("#notes"), /in `friends`, the column `id` is ignored/);
  await assertFits(page);

  await friends.getByRole("button", { name: "Remove the file" }).click();
  assert.equal(await field(friends, "Column", "combobox").inputValue(), "");
  await field(friends, "Type or paste").fill("[0x0123456789abcdef]");
  await assertBlamed(page, field(friends, "Type or paste"), /not a hash/);
});

test("the count and the first items show before a run", async (context) => {
  const page = await published(context, example("contacts"));
  const posts = [];
  page.on("request", (request) => request.method() === "POST" && posts.push(request));
  const read = async (title) => {
    await page.locator("#reading p", { hasText: title }).waitFor();
    return (await page.locator("#reading li").allTextContents()).map((text) => JSON.parse(text));
  };
  const lines = ["Ann Lee <ann@example.org>", "bo@b.org", "cy@c.org", "di@d.org", "BO@b.org"];
  await page.fill("#input", lines.join("\n"));
  assert.deepEqual(await read("Read 4 items"), lines.slice(0, 3));

  await upload(page.locator("#file"), "a.csv", "name,email\nAnn,ann@a.org\n");
  await read("This cannot be read");
  await page.fill("#column", "email");
  assert.deepEqual(await read("Read 1 item"), ["ann@a.org"]);
  assert.match(await page.textContent("#reading-notes"), /`name` is ignored/);

  await upload(page.locator("#file"), "b.txt", "eve@e.org\nfay@f.org\n");
  assert.deepEqual(await read("Read 2 items"), ["eve@e.org", "fay@f.org"]);
  await assertFits(page);
  assert.equal(posts.length, 0);
});

test("a packed file, a column's number and a format reach the reader", async (context) => {
  const page = await returning(context, "List<Id, 3>");
  const read = async () => (await runInPage(page)) && page.textContent("#literal");
  await upload(page.locator("#file"), "a.csv.gz", gzipSync("1,ann@a.org\n2,bo@b.org\n"));
  await page.fill("#column", "2");
  assert.equal(await read(), '["ann@a.org", "bo@b.org"]');

  await upload(page.locator("#file"), "words", "[abc]\n# not a comment\n");
  await page.selectOption("#format", "raw");
  assert.equal(await read(), '["[abc]", "# not a comment"]');

  await upload(page.locator("#file"), "hosts", "# ads\n0.0.0.0 ads.example\n");
  assert.equal(await page.inputValue("#format"), "");
  assert.equal(await read(), '["ads.example"]');
});

test("a field's text is judged by the reader alone, before anything is sent", async (context) => {
  const page = await returning(context, "Id");
  const posts = [];
  page.on("request", (request) => request.method() === "POST" && posts.push(request));
  await field(page, "Value").fill("   ");
  await assertBlamed(page, field(page, "Value"), /empty|blank/);
  await field(page, "Value").fill("Ann\u00a0Lee");
  await page.locator("#reading-notes", { hasText: /space/ }).waitFor();
  assert.equal(posts.length, 0);

  await field(page, "Value").fill("\u202a+1 555 0100\u202c");
  assert.equal(await runInPage(page), '"+1 555 0100"');
});

test("a published function asks for the client's constants", async (context) => {
  const page = await published(context, {
    "program.garble.rs": `const K: u8 = PARTY_1::K;
      pub fn f(a: u8, b: u8) -> u8 { a + b * K }`,
    "Tandem.toml": "publish = true\nhandlers.f._ = 1\nfunctions.f.client_constants = { K = 9 }",
  });
  await field(page, "Value").fill("2");
  await field(page, "Constant K").fill("10");
  assert.match(await runInPage(page), /ceiling for it is 9/);
  await field(page, "Constant K").fill("3");
  assert.equal(await runInPage(page), "7");
});

test("the block list takes an address as it is typed", async (context) => {
  const page = await published(context, example("blocklist"));
  assert.match(await page.textContent("#compiled"), /with PARTY_0::CAPACITY = 4000$/);
  await field(page, "Value").fill("NENA.Vakaza@example.org");
  assert.equal(await runInPage(page), "true");
});

test("common contacts are a table of the addresses", async (context) => {
  const files = example("contacts");
  const page = await published(context, files);
  const lines = (name) => files[name].toString().trim().split("\n");
  const members = lines("members.txt").map((address) => address.toLowerCase());
  const common = lines("mine.txt").filter((address) => members.includes(address.toLowerCase()));
  await upload(page.locator("#file"), "mine.txt", files["mine.txt"]);
  assert.equal(await runInPage(page), `${common.length} items`);
  const shown = (await rows(page)).slice(1).map(([, address]) => address);
  assert.deepEqual(shown.sort(), common.sort());
  await assertFits(page);
});

test("the loan model's form is filled in by keyboard", async (context) => {
  const files = example("loan");
  const page = await published(context, files);
  await page.focus("#as-form");
  for (const number of Object.values(JSON.parse(files["applicant.json"]))) {
    await page.keyboard.press("Tab");
    await page.keyboard.type(String(number));
  }
  assert.equal(await runInPage(page, () => page.keyboard.press("Enter")), "Decision::Approved");
});

test("a picture is a grid that fits a phone, or a file", async (context) => {
  const files = example("digits");
  const page = await published(context, files);
  const cells = await page.locator("#fields input").all();
  const greys = files["picture.csv"].toString().match(/\d+/g);
  assert.equal(cells.length, 64);
  for (const [index, cell] of cells.entries()) await cell.fill(greys[index]);
  await field(page, "[7][2]").fill("256");
  await assertBlamed(page, cells[58], /u8/);
  await assertFits(page);

  await page.check("#as-text");
  await upload(page.locator("#file"), "picture.csv", files["picture.csv"]);
  assert.equal(await runInPage(page), "7");
});

test("a key brings the customer's function, and chooses the row", async (context) => {
  const page = await openPage(browser, context, (await serve(context, example("limits"))).url);
  await page.click("#settings summary");
  await page.fill("#key", "demo-key-42");
  await page.keyboard.press("Tab");
  await page.locator("#input-type", { hasText: "u32" }).waitFor();
  await field(page, "Value").fill("4200");
  assert.equal(await runInPage(page), "true");
});

test("an imported model gives the class of a row", async (context) => {
  const [model, row] = ["model.onnx", "row.csv"].map((name) => join(WEB, "../examples/wine", name));
  const service = folder({});
  execFileSync(SERVER, ["import", model, service, "--names", row]);
  const read = (name) => [name, readFileSync(join(service, name))];
  const files = Object.fromEntries(readdirSync(service).map(read));
  const page = await openPage(browser, context, (await serve(context, files)).url);
  await page.click("#settings summary");
  await page.fill("#key", files["client.key"].toString().trim());
  await page.keyboard.press("Tab");
  await page.locator("#input-type", { hasText: "Features" }).waitFor();
  await compiled(page, /\(native\)/);
  const [names, values] = readFileSync(row, "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  for (const [index, name] of names.entries()) await field(page, name).fill(values[index]);
  assert.equal(await runInPage(page), "Class::class_0");
});
