// Plain values and files in the npm package, through a function that returns its argument.

import assert from "node:assert/strict";
import { test } from "node:test";
import { file_input, MpcFunction, text_input } from "./installed.js";

const TYPES = `
  struct Bid { price: u64, lots: u8, limit: Option<i16> }
  struct Odd { __proto__: (u8, u8), constructor: bool }
  enum Outcome { Lost, Won(u64), Split(u8, bool), __proto__(u8) }`;

function same(type) {
  return new MpcFunction(`${TYPES} pub fn f(a: bool, b: ${type}) -> ${type} { b }`, "f", "native");
}

const through = (type, input) => same(type).run(false, input).value;

/** Gives the error, which must not hold the secret 31337. */
function refusal(type, input) {
  let thrown;
  assert.throws(
    () => through(type, input),
    (error) => (thrown = error).name === "InvalidInput",
  );
  assert.doesNotMatch(thrown.message, /31337/);
  return thrown;
}

test("a result can be given as an input again, and stays the same", () => {
  for (const [type, ...values] of [
    ["bool", true, false],
    ["()", null],
    ["i8", -128, 127],
    ["u32", 2 ** 32 - 1],
    ["usize", 7],
    ["u64", 0n, 2n ** 64n - 1n],
    ["i64", -(2n ** 63n)],
    ["u128", 2n ** 128n - 1n],
    ["i128", -(2n ** 127n), -1n],
    ["(u8, [i64; 2])", [1, [-2n, 3n]]],
    ["Bid", { price: 5n, lots: 2, limit: null }, { price: 5n, lots: 2, limit: -3 }],
    ["Outcome", "Lost", { Won: 7n }, { Split: [1, true] }],
    ["Option<Option<u64>>", null, { Some: null }, 4n],
    ["Option<()>", null, { Some: null }],
    ["List<u16, 3>", [], [9, 9, 1]],
    ["Id", "007", "NaN", "Zoë 🔑"],
  ]) {
    for (const value of values) assert.deepEqual(through(type, value), value, type);
  }
});

test("floats keep every bit", () => {
  const edges = [0, -0, NaN, Infinity, -Infinity, 0.1, 2 ** 24 + 1, 1e-45, 3e38];
  for (const number of [...edges, Number.MIN_VALUE, Number.MAX_VALUE, 2 ** 53 + 2])
    assert.equal(through("f64", number), number);
  for (const number of edges) assert.equal(through("f32", number), Math.fround(number));
  assert.match(refusal("f32", 1e39).message, /range of f32/);
});

test("an input may be any of JavaScript's spellings of its value", () => {
  class Bid {
    lots = 2n;
    price = 5;
  }
  for (const [type, input, value] of [
    ["u64", Number.MAX_SAFE_INTEGER, 2n ** 53n - 1n],
    ["u8", -0, 0],
    ["Option<u8>", undefined, null],
    ["Bid", new Bid(), { price: 5n, lots: 2, limit: null }],
    ["[u8; 2]", Buffer.from([1, 2]), [1, 2]],
    ["[u8; 4]", "é", [0xc3, 0xa9, 0, 0]],
    ["[i64; 1]", BigInt64Array.of(-5n), [-5n]],
    ["[u8; 2]", Float64Array.of(1, 2), [1, 2]],
    ["Set<u8, 3>", new Set([3, 1]), [1, 3]],
    ["Set<u8, 2>", [3, 1, 3], [1, 3]],
  ]) {
    assert.deepEqual(through(type, input), value, type);
  }
});

test("no integer is rounded, and an error gives the path and not the value", () => {
  for (const number of [2 ** 53, 31337e15, -(2 ** 60)])
    assert.match(refusal("i128", number).message, /lost digits/);
  for (const wrong of [31337.5, NaN, Infinity, -31337, 2n ** 64n, 31337n ** 20n, true, null])
    refusal("u64", wrong);
  refusal("Id", 31337);
  refusal("[u8; 4]", "31337");
  refusal("Id", "31337\ud800");
  refusal("Bid", { price: 1, lots: 1, 31337: 1 });

  const bids = [1, 31337].map((lots) => ({ price: 1, lots }));
  const { path, line } = refusal("[Bid; 2]", bids);
  assert.deepEqual([path, line], ["[1].lots", undefined]);
});

test("what is no plain value gets an error, and the module goes on working", () => {
  const cyclic = { price: 1 };
  cyclic.lots = [cyclic];
  const nest = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 0);
  const throwing = {
    get price() {
      throw new Error("31337");
    },
  };
  for (const [input, message] of [
    [cyclic, /contains itself/],
    [nest(100_000, (inner) => [inner]), /nested too deeply/],
    [nest(60, (inner) => [inner, inner]), /million parts/],
    [throwing, /threw/],
    [new Map(), /an object of its fields/],
    [new Proxy({}, { ownKeys: () => throwing.price }), /threw/],
    ...[new Date(), new WeakMap(), Promise.resolve(), Symbol(), () => {}, new ArrayBuffer(1)].map(
      (other) => [other, /plain objects/],
    ),
  ]) {
    assert.match(refusal("Bid", input).message, message);
  }
  assert.match(refusal("(Bid, u8)", [text_input("1"), 1]).message, /plain objects/);
  assert.equal(through("u8", 1), 1);
});

test("a key such as __proto__ stays data", () => {
  for (const [type, json] of [
    ["Odd", '{"__proto__":[1,2],"constructor":true}'],
    ["Outcome", '{"__proto__":3}'],
  ]) {
    const value = through(type, JSON.parse(json));
    assert.equal(JSON.stringify(value), json);
    assert.equal(Object.getPrototypeOf(value), Object.prototype);
  }
  refusal("Bid", JSON.parse('{"lots":1,"__proto__":{"price":1}}'));
});

test("a file or a text is read as the commands read it", () => {
  const table = "Orders;;\r\n\r\nLots;Price;Limit;Remark\r\n2;5;;none\r\n3;6;-1;\r\n";
  const saved = Buffer.from(`\ufeff${table}`, "utf16le");
  const bids = [
    { price: 5n, lots: 2, limit: null },
    { price: 6n, lots: 3, limit: -1 },
  ];
  for (const contents of [table, saved, new Uint8Array(saved).buffer]) {
    const { value, notes } = same("List<Bid, 4>").run(false, file_input("orders.csv", contents));
    assert.deepEqual(value, bids);
    assert.match(notes.join(), /`Remark` is ignored/);
  }
  const prices = file_input("orders.csv", table, "price");
  assert.deepEqual(through("[u8; 2]", prices), [5, 6]);
  assert.match(same("[u8; 2]").check(prices).join(), /`Lots`, `Limit`, `Remark`/);
  assert.deepEqual(through("[u16; 2]", file_input("a.txt", "1\n\n2\n")), [1, 2]);
  assert.equal(through("u64", file_input("a.json", "18446744073709551615")), 2n ** 64n - 1n);
  assert.deepEqual(through("Outcome", text_input("Outcome::Won(0x10)")), { Won: 16n });

  const { line, path } = refusal("[u8; 2]", file_input("a.csv", "lots\n1\n31337\n", "lots"));
  assert.deepEqual([line, path], [3, "[1]"]);
  assert.throws(() => file_input("a.csv", [1]), { name: "InvalidInput" });
  assert.throws(() => text_input(1), { name: "InvalidInput" });
});

test("a Bristol number is a bigint of any width", () => {
  const gates = Array.from({ length: 130 }, (_, bit) => `2 1 0 ${1 + bit} ${131 + bit} XOR`);
  const flip = new MpcFunction(`130 261\n2 1 130\n1 130\n${gates.join("\n")}`, "f", "bristol");
  assert.equal(flip.run(0, 2n ** 129n + 1n).value, 2n ** 129n + 1n);
  assert.equal(flip.run(1, 1).value, 2n ** 130n - 2n);
});
