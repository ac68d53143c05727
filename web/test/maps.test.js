// A `Map` as an input and as a result.

import assert from "node:assert/strict";
import { test } from "node:test";
import { MpcFunction, text_input } from "./installed.js";

test("a map is read from a Map, an object or a table, and comes back as pairs", () => {
  const source = "pub fn same(unused: u8, own: Map<u8, u64, 4>) -> Map<u8, u64, 4> { own }";
  const same = new MpcFunction(source, "same", "native");
  const pairs = [
    [1, 8n],
    [35, 42n],
  ];
  assert.equal(same.shapes.client.kind, "map");
  for (const input of [
    new Map(pairs.toReversed()),
    { 35: 42, 1: 8 },
    text_input("price,item\n42,35\n8,1\n", "price", undefined, "item"),
  ])
    assert.deepEqual(same.run(0, input).value, pairs);
  assert.throws(() => same.run(0, [...pairs, [1, 9]]), /another value/);
});
