// One text is one id, by every route in JavaScript and in the commands.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { file_input, MpcFunction, text_input } from "./installed.js";
import { folder, SERVER } from "./support.js";

const AROUND = [..." \u00a0\u202a\u202c\u200b\ufeff\u2069\u3000"];
const WITHIN = [...`Éß李🔑 @,;"'\\#[<\u00a0\u200e\u0007`, "e\u0301", "+44", "007", "NULL", ".0"];
// The server's ids are shown in hex, since the client has no text for them.
const SOURCE = "pub fn ids(all: List<CaselessId, 200>, _b: bool) -> List<CaselessId, 200> { all }";

function byEveryRoute(texts) {
  const rows = texts.map((text) => `"${text.replaceAll('"', '""')}",1\n`).join("");
  const objects = texts.map((id) => JSON.stringify({ id })).join("\n");
  return [
    texts,
    text_input(JSON.stringify(texts)),
    text_input(objects, "id", "jsonl"),
    text_input(rows, 1, "csv"),
    file_input("a.csv.gz", gzipSync(`id,n\n${rows}`), "id"),
  ];
}

test("a text has the id that the command gives it", () => {
  let state = 1;
  const below = (bound) => (state = (state * 48271) % 0x7fffffff) % bound;
  const some = (parts) => Array.from({ length: below(4) }, () => parts[below(parts.length)]);
  const texts = Array.from({ length: 200 }, () =>
    [...some(AROUND), "x", ...some(WITHIN), "y", ...some(AROUND)].join(""),
  );
  const cwd = folder({ "f.rs": SOURCE, raw: texts.join("\n") });
  const command = "run f.rs --function ids --server @raw --server-format raw --client true --json";
  const expected = JSON.parse(execFileSync(SERVER, command.split(" "), { cwd }));
  assert.equal(expected.length, texts.length);
  const ids = new MpcFunction(SOURCE, "ids");
  for (const input of [...byEveryRoute(texts), text_input(texts.join("\n"), undefined, "raw")])
    assert.deepEqual(ids.run(input, true).value, expected);
});

test("gaps match nothing", () => {
  const source = "pub fn f(a: Set<Id, 2>, b: Set<Id, 2>) -> usize { a.intersection(&b).len() }";
  const common = new MpcFunction(source, "f");
  for (const input of [...byEveryRoute(["ann", "", " ", "#N/A", "NULL"]), ["ann", null]]) {
    const { value, notes } = common.run(input, input);
    assert.equal(value, 1);
    assert.match(notes.join(), /left out of the set/);
  }
});

test("a wrong format or column is named", () => {
  for (const [column, format, message] of [
    [undefined, "yaml", /formats json, jsonl/],
    [0, undefined, /`column`/],
    [1.5, undefined, /`column`/],
  ])
    assert.throws(() => text_input("1", column, format), { name: "InvalidSetting", message });
});
