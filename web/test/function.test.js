// `MpcFunction` against the real server: constants, published functions, and the examples.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { compute, file_input, MpcData, MpcFunction, MpcProgram, text_input } from "./installed.js";
import { example, MUL_1, OLD_CIRCUIT_ONLY, serve, serveRelease04 } from "./support.js";

const COUNT = `
  const THEIRS: usize = PARTY_0::THEIRS;
  const MINE: usize = PARTY_1::MINE;
  const STEP: u8 = PARTY_1::STEP;
  pub fn count(theirs: [u16; THEIRS], mine: [u16; MINE]) -> u8 {
      let mut count = 0;
      for item in mine { if theirs.contains(&item) { count += STEP; } }
      count
  }`;

const COUNTING = {
  "program.garble.rs": COUNT,
  "Tandem.toml": `publish = true
    handlers.count = { _ = [1, 2, 3], other = [9] }
    functions.count.client_constants = { MINE = 4, STEP = 10 }`,
};

test("a call takes and gives plain values, and so does the result of compute", async (context) => {
  const { url } = await serve(context);
  const requests = [];
  const options = { metadata: "42", onProgress: ({ request }) => requests.push(request) };
  const { shape, ...answer } = await new MpcFunction(MUL_1, "mul_1").call(url, 3, options);
  assert.deepEqual(answer, {
    value: 126n,
    text: "126u64",
    compiler: "native",
    protocol: "krrw18",
    constants: { server: {}, client: {} },
    notes: [],
  });
  assert.deepEqual([shape.name, requests.length], ["u64", 6]);

  const program = new MpcProgram(MUL_1, "mul_1");
  const input = MpcData.from_string(program, "3");
  assert.deepEqual([input.value, (await compute(url, "2", program, input)).value], [undefined, 6n]);
});

test("an answer says how many more calls the tightest quota has room for", async (context) => {
  const policy = `quota = [
    { name = "wide", per = [], limit = 100, window = "1year" },
    { name = "tight", per = ["ip"], limit = 2, window = "1year" },
  ]`;
  const { url } = await serve(context, { "Tandem.toml": policy });
  const multiply = new MpcFunction(MUL_1, "mul_1");
  for (const remaining of [1, 0])
    assert.equal((await multiply.call(url, 3, { metadata: "42" })).remaining, remaining);
  assert.ok(!("remaining" in multiply.run(42, 3)));
});

test("a call falls back on a server with only an old circuit, and warns", async (context) => {
  const { url } = await (serveRelease04 ?? serve)(context, OLD_CIRCUIT_ONLY);
  const warnings = [];
  const onWarning = ({ name }) => warnings.push(name);
  const { value, compiler } = await new MpcFunction(MUL_1, "mul_1").call(url, 3n, { onWarning });
  assert.deepEqual([value, compiler, warnings], [126n, "garble-0.1", ["FellBack"]]);
  const fetched = await MpcFunction.fetch(url, "mul_1");
  await assert.rejects(fetched.call(url, 3), { name: "NativeNotOffered" });
});

test("sizes follow each party's input, and other constants are given", async (context) => {
  const { url } = await serve(context, COUNTING);
  const constants = { STEP: 10 };
  for (const fn of [new MpcFunction(COUNT, "count"), await MpcFunction.fetch(url, "count")]) {
    assert.deepEqual(fn.constants, { server: ["THEIRS"], client: ["MINE", "STEP"] });
    assert.deepEqual([fn.name, fn.shapes.client.constant], ["count", "MINE"]);
    const { protocol, ...answer } = await fn.call(url, [3, 9, 1, 7], { constants });
    assert.deepEqual([answer.value, protocol], [20, "krrw18"]);
    assert.deepEqual(answer.constants, { server: { THEIRS: 3 }, client: { MINE: 4, STEP: 10 } });
    assert.deepEqual(fn.run([1, 2, 3], [3, 9, 1, 7], { constants }), answer);
    assert.equal((await fn.call(url, [9], { constants, metadata: "other" })).value, 10);
  }
  const sized = (MINE) =>
    new MpcFunction(COUNT, "count").program({ constants: { THEIRS: 3, MINE, STEP: 1n } });
  assert.ok(sized(4).and_gates > sized(1).and_gates);
});

test("constants that do not fit are refused before a session opens", async (context) => {
  const server = await serve(context, COUNTING);
  const fn = new MpcFunction(COUNT, "count");
  for (const [input, constants, name, message] of [
    [[1, 2, 3, 4, 5], { STEP: 1 }, "InvalidInput", /`MINE` is 5, .* ceiling/],
    [[1], { STEP: 1, MINE: 2 }, "InvalidInput", /expected 2 items/],
    [[1], { STEP: 1, THEIRS: 2 }, "InvalidInput", /`THEIRS` is 3/],
    [[1], {}, "InvalidInput", /STEP/],
    [[1], { STEPS: 1 }, "InvalidSetting", /no party has a constant `STEPS`/],
    [[1], { STEP: 1.5 }, "InvalidSetting", /safe integer/],
    [[1], { STEP: "1" }, "InvalidSetting", /safe integer/],
    [[1], new Map(), "InvalidSetting", /is an object/],
  ]) {
    await assert.rejects(fn.call(server.url, input, { constants }), { name, message });
  }
  await assert.rejects(fn.call(server.url, [1], { metadata: 7 }), { name: "InvalidSetting" });
  assert.throws(() => fn.run([-1], [1]), { name: "InvalidInput", message: /^the server's/ });
  assert.throws(() => fn.run([-1], [1]), { party: "server", path: "[0]" });
  await assert.rejects(fn.call(server.url, [1], { constants: { STEP: 1, MINE: 2 } }), {
    party: "client",
    cause: /expected 2 items/,
  });
  assert.throws(() => fn.program(), { name: "CompileError" });
  assert.doesNotMatch(server.log, / session /);
});

test("fetching can fail, run out of time and be cancelled", async (context) => {
  const { url } = await serve(context, COUNTING);
  await assert.rejects(MpcFunction.fetch(url, "cuont"), { message: /publishes no function/ });

  const silent = createServer(() => {});
  await once(silent.listen(0, "127.0.0.1"), "listening");
  context.after(() => silent.close().closeAllConnections());
  const fetch = (options) => MpcFunction.fetch(`127.0.0.1:${silent.address().port}`, "f", options);
  await assert.rejects(fetch({ timeout: 50 }), { name: "Timeout" });
  await assert.rejects(fetch({ signal: AbortSignal.timeout(50) }), { name: "AbortError" });
});

async function published(context, folder, name, options) {
  const files = example(folder);
  const { url } = await serve(context, files);
  options = { cacheLimit: 0, ...options };
  const fn = await MpcFunction.fetch(url, name, { key: options.key });
  const lines = (file) => files[file].toString().trim().split(/\r?\n/);
  return { files, lines, call: async (input) => (await fn.call(url, input, options)).value };
}

test("the block list ignores letter case", async (context) => {
  const { lines, call } = await published(context, "blocklist", "is_blocked");
  assert.equal(await call(lines("export.csv")[1].split(",")[1].toUpperCase()), true);
  assert.equal(await call("nobody@example.org"), false);
});

test("common contacts come back as the client spelt them", async (context) => {
  const { lines, call } = await published(context, "contacts", "common");
  const members = new Set(lines("members.txt").map((address) => address.toLowerCase()));
  const common = lines("mine.txt").filter((address) => members.has(address.toLowerCase()));
  assert.ok(common.length > 0);
  assert.deepEqual((await call(new Set(lines("mine.txt")))).sort(), common.sort());
});

test("the loan model takes decimals", async (context) => {
  const { files, call } = await published(context, "loan", "decide");
  const applicant = JSON.parse(files["applicant.json"]);
  assert.equal(await call(applicant), "Approved");
  assert.equal(await call({ ...applicant, missed_payments: 5 }), "Declined");
});

test("the network reads a picture from its file", async (context) => {
  const { files, call } = await published(context, "digits", "classify");
  assert.equal(await call(file_input("picture.csv", files["picture.csv"])), 7);
});

test("a key chooses the customer's own limit", async (context) => {
  const { lines, call } = await published(context, "limits", "within_limit", {
    key: "demo-key-42",
  });
  const row = lines("limits.csv").find((line) => line.startsWith("C00042;"));
  const limit = Number(row.split(";")[1]);
  assert.deepEqual([await call(limit), await call(limit + 1)], [true, false]);
});

test("an argument of the wrong kind or an unknown option is named", async (context) => {
  const source = "pub fn f(a: u8, b: f64) -> bool { b > 1.0 }";
  const files = { "program.garble.rs": source, "Tandem.toml": "legacy = false\nhandlers.f._ = 1" };
  const [{ url }, fn] = [await serve(context, files), new MpcFunction(source, "f")];
  for (const [mistake, message] of [
    [() => new MpcFunction(Buffer.from(source), "f"), /`source`/],
    [() => new MpcFunction(source), /`name`/],
    [() => new MpcFunction(source, "f", {}), /`compiler`/],
    [() => MpcFunction.from_fetched(Promise.resolve(source), "f"), /`source`/],
    [() => MpcFunction.fetch({}, "f"), /`url`/],
    [() => fn.call({ b: 2 }, url), /`url`/],
    [() => fn.call(url, 2, { metdata: "other" }), /no option `metdata`/],
    [() => fn.call(url, 2, "secret"), /are an object/],
    [() => fn.run(1, 2, { constant: {} }), /no option `constant`/],
    [() => fn.program().run(1, "2"), /`serverInput`/],
  ]) {
    await assert.rejects(async () => mistake(), { name: "InvalidSetting", message });
  }
  assert.equal((await fn.call(new URL(url), 2)).value, true);
  assert.match(fn.check(NaN)[0], /NaN/);
  assert.deepEqual(fn.check("NaN"), []);
});

test("a preview gives the count and the first items, in the input's order", () => {
  for (const [type, text, expected] of [
    ["Set<u8, 9>", "9\n3\n7\n3\n1", { count: 4, first: ["9", "3", "7"] }],
    ["Set<u8, 9>", "[5; 4]", { count: 1, first: ["5"] }],
    ["List<u8, 9>", "2..8", { count: 6, first: ["2", "3", "4"] }],
    ["List<Id, 9>", "[]", { count: 0, first: [] }],
    ["[u8; 9]", '"abc"', { first: ['"abc"'] }],
    ["(u8, bool)", "[1, true]", { first: ["(1, true)"] }],
  ]) {
    const fn = new MpcFunction(`pub fn f(a: bool, b: ${type}) -> bool { a }`, "f", "native");
    assert.deepEqual(fn.preview(text_input(text)), { ...expected, notes: [] });
    assert.throws(() => fn.preview(text_input("[{}]")), { name: "InvalidInput" });
  }
});
