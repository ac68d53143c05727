// The `native` compiler in the npm package, and its place beside the old ones.

import assert from "node:assert/strict";
import { test } from "node:test";
import { compute, MpcData, MpcProgram } from "./installed.js";
import { LEGACY_ONLY, MUL_1, OLD_CIRCUIT_ONLY, serve, serveRelease04 } from "./support.js";

/** Garble 0.1 extends the sign wrongly, so the result shows whose circuit ran. */
const WIDEN = "pub fn f(a: i8, b: i32) -> i32 { (a as i32) + b }";

/** Gives the printed result, its compiler, and the names of the warnings. */
async function outcome(url, metadata, program, input, options) {
  const warnings = [];
  const result = await compute(url, metadata, program, MpcData.from_string(program, input), {
    onWarning: ({ name, compiler }) => warnings.push(`${name} ${compiler}`),
    ...options,
  });
  return [result.to_literal_string(), result.compiler, ...warnings];
}

test("native runs unless an old compiler or the tandem protocol is named", async (context) => {
  const { url } = await serve(context);
  const [both, old, native] = [undefined, "garble-0.1", "native"].map(
    (compiler) => new MpcProgram(WIDEN, "f", compiler),
  );
  const tandem = { protocol: "tandem" };
  assert.deepEqual(await outcome(url, "-1", both, "0"), ["-1i32", "native"]);
  assert.deepEqual(await outcome(url, "-1", native, "0"), ["-1i32", "native"]);
  assert.deepEqual(await outcome(url, "-1", old, "0"), ["-16776961i32", "garble-0.1"]);
  assert.deepEqual(await outcome(url, "-1", both, "0", tandem), ["-16776961i32", "garble-0.1"]);
  await assert.rejects(outcome(url, "-1", native, "0", tandem), {
    name: "CompileError",
    message: /never runs on tandem/,
  });
  assert.equal(MpcData.from_string(both, "0").compiler, undefined);
});

test("the figures of 0.4 are the old circuit's, and native() has its own", () => {
  const program = new MpcProgram(MUL_1, "mul_1");
  const old = new MpcProgram(MUL_1, "mul_1", "garble-0.1");
  const figures = (of) => [of.compiler, of.and_gates, of.gates, of.report_gates()];
  assert.deepEqual(figures(program), ["garble-0.1", 16127, old.gates, old.report_gates()]);

  const native = program.native();
  assert.equal(native.compiler, "native");
  assert.ok(native.and_gates <= 4400);
  assert.deepEqual(figures(program.preferred()), figures(native));
  assert.deepEqual([old.native(), old.profile], [undefined, undefined]);
});

test("a native run costs no old compile", async (context) => {
  // Garble 0.1 goes over the whole table for each write, and would not finish.
  const source = `pub fn f(a: u8, b: u8) -> u8 {
    let mut table = [a; 100000];
    for i in 0usize..100000usize { table[i] = b; }
    table[7usize]
  }`;
  const { url } = await serve(context);
  assert.deepEqual(await outcome(url, "1", new MpcProgram(source, "f"), "2"), ["2u8", "native"]);
});

test("the circuits are the same in WebAssembly as on the server", async (context) => {
  const source = `
    struct Bid { price: u32, lots: u8 }
    enum Verdict { Refused, Accepted(u64) }
    pub fn product(a: u64, b: u64) -> u64 { a * b / 3 }
    pub fn lookup(a: [u16; 4], b: usize) -> u16 { let mut c = a; c.sort(); c[b] }
    pub fn wide(a: i128, b: i128) -> Option<i128> { a.checked_mul(b) }
    pub fn judge(a: u32, b: Bid) -> Verdict {
      match b.lots {
        1..=9 if b.price >= a => Verdict::Accepted(b.price as u64 * b.lots as u64),
        _ => Verdict::Refused,
      }
    }`;
  const cases = {
    product: ["42", "3", "42"],
    lookup: ["[9, 2, 7, 4]", "2", "7"],
    wide: ["-18446744073709551616", "3", "Some(-55340232221128654848)"],
    judge: ["10", "Bid { price: 12, lots: 3 }", "Verdict::Accepted(36)"],
  };
  const handlers = Object.entries(cases).map(([name, [own]]) => `handlers.${name}._ = "${own}"`);
  const { url } = await serve(context, {
    "program.garble.rs": source,
    "Tandem.toml": ["publish = true", "legacy = false", ...handlers].join("\n"),
  });
  const { functions } = await (await fetch(`${url}/functions`)).json();
  for (const [name, [own, input, result]] of Object.entries(cases)) {
    const published = functions.find((listed) => listed.name === name);
    const program = MpcProgram.from_fetched(published.program, name);
    const { gates, and_gates } = published.native;
    assert.deepEqual([program.gates, program.and_gates], [gates, and_gates]);
    // The server opens a session only for its own circuit's hash.
    assert.deepEqual(await outcome(url, "_", program, input), [result, "native"]);
    assert.equal(program.run(own, input), result);
  }
});

for (const [kind, start] of [
  ["whose policy names an old compiler", serve],
  ["of release 0.4.0", serveRelease04],
].filter(([, start]) => start)) {
  test(`a server ${kind} gets a fallback, unless the program forbids it`, async (context) => {
    const { url } = await start(context, OLD_CIRCUIT_ONLY);
    const program = new MpcProgram(MUL_1, "mul_1");
    const fellBack = ["126u64", "garble-0.1", "FellBack garble-0.1"];
    assert.deepEqual(await outcome(url, "_", program, "3"), fellBack);

    const warn = context.mock.method(console, "warn", () => {});
    await outcome(url, "_", program, "3", { onWarning: undefined });
    assert.equal(warn.mock.callCount(), 1);
    assert.match(warn.mock.calls[0].arguments[0], /falls back on garble-0\.1/);

    for (const strict of [
      new MpcProgram(MUL_1, "mul_1", "native"),
      MpcProgram.from_fetched(MUL_1, "mul_1"),
    ]) {
      await assert.rejects(outcome(url, "_", strict, "3"), { name: "NativeNotOffered" });
    }
  });
}

test("aborting on the warning refuses the fallback", async (context) => {
  const server = await serve(context, OLD_CIRCUIT_ONLY);
  const controller = new AbortController();
  const options = { signal: controller.signal, onWarning: () => controller.abort() };
  await assert.rejects(outcome(server.url, "_", new MpcProgram(MUL_1, "mul_1"), "3", options), {
    name: "AbortError",
  });
  await server.logged(/outcome="deleted"/);
});

test("what only an old compiler accepts runs with a warning, unless fetched", async (context) => {
  const { url } = await serve(context);
  const program = new MpcProgram(LEGACY_ONLY, "f");
  assert.equal(program.native(), undefined);
  assert.match(program.warnings[0].message, /^only garble-0\.\d accepts/);
  const [, compiler, ...warnings] = await outcome(url, "1", program, "2");
  assert.deepEqual([compiler, warnings], [program.compiler, [`LegacyOnly ${compiler}`]]);
  assert.throws(() => MpcProgram.from_fetched(LEGACY_ONLY, "f"), { name: "CompileError" });
});

test("run computes in the clear, and its errors hold no input", () => {
  const program = new MpcProgram(MUL_1, "mul_1");
  assert.equal(program.run("42", "3"), "126u64");
  assert.equal(MpcProgram.from_fetched(MUL_1, "mul_1").run("42", "3"), "126");
  assert.throws(() => program.run("18446744073709551615", "2"), { name: "Panic", line: 2 });
  for (const [inputs, whose] of [
    [["-31337", "3"], "server's"],
    [["3", "-31337"], "client's"],
  ]) {
    assert.throws(
      () => program.run(...inputs),
      ({ name, message }) =>
        name === "InvalidInput" && message.includes(whose) && !message.includes("31337"),
    );
  }
});

test("errors, warnings and costs each have their place", () => {
  const wrong = "pub fn f(a: u8, b: u8) -> u8 {\n    let c = one;\n    a + other\n}";
  const at = (line, column) => ({ line, column });
  assert.throws(
    () => new MpcProgram(wrong, "f"),
    ({ name, line, remarks }) => {
      assert.deepEqual([name, line], ["CompileError", 2]);
      assert.deepEqual(
        remarks.flatMap(({ start, end }) => [start, end]),
        [at(2, 13), at(2, 16), at(3, 9), at(3, 14)],
      );
      assert.match(remarks[1].message, /`other`/);
      assert.match(remarks[1].text, /\^{5}/);
      return true;
    },
  );

  const source = "pub fn f(a: u8, b: u8) -> u8 {\n    let c = a ^ b;\n    c & a;\n}";
  const { warnings, profile } = new MpcProgram(source, "f");
  assert.deepEqual(
    warnings.map(({ start }) => start.line),
    [3],
  );
  assert.deepEqual(profile, [{ line: 3, and_gates: 8 }]);
});

test("Option and 128-bit values go in and come out as plain data", async (context) => {
  const { url } = await serve(context);
  const source =
    "pub fn f(a: u128, b: Option<u128>) -> Option<u128> { if let Some(b) = b { Some(a + b) } else { None } }";
  const program = new MpcProgram(source, "f");
  const half = (name, number) => [name, { NumUnsigned: [number, "U64"] }];
  const some = (high, low) => {
    const wide = { Struct: ["core::u128", [half("high", high), half("low", low)]] };
    return { Enum: ["core::Option", "Some", { Tuple: [wide] }] };
  };
  const none = { Enum: ["core::Option", "None", "Unit"] };
  for (const [input, literal, text] of [
    [some(0, 2n ** 64n - 1n), some(1, 1), "Some(18446744073709551617)"],
    [none, none, "None"],
  ]) {
    const result = await compute(url, "2", program, MpcData.from_object(program, input));
    assert.deepEqual([result.to_literal(), result.to_literal_string()], [literal, text]);
  }
});
