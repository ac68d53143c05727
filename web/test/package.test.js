// The packed npm package, installed outside the checkout and used from Node.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { compute, init, MpcData, MpcProgram, project } from "./installed.js";
import { MUL_1, serve, WEB } from "./support.js";

const TYPED = `
  import { compute, file_input, MpcData, MpcFunction, MpcProgram, text_input } from "tandem_http_client";
  import type { Answer, Value } from "tandem_http_client";
  import type { Compiler, Literal, OptionLiteral, TandemError, WideLiteral } from "tandem_http_client";
  const program = new MpcProgram("", "f");
  const result: Promise<MpcData> = compute("", "_", program, MpcData.from_object(program, "True"));
  export const literal: Promise<Literal> = result.then((data) => data.to_literal());
  // @ts-expect-error There is no such protocol.
  void compute("", "_", program, MpcData.from_string(program, "1"), { protocol: "gmw" });

  const half = { NumUnsigned: [1n, "U64"] } satisfies Literal;
  const wide: WideLiteral = { Struct: ["core::u128", [["high", half], ["low", half]]] };
  const some: OptionLiteral = { Enum: ["core::Option", "Some", { Tuple: [wide] }] };
  export const used: Promise<Compiler | undefined> = compute(
    "", "_", new MpcProgram("", "f", "native"), MpcData.from_object(program, some),
    { onWarning: ({ name }) => name === "FellBack" },
  ).then((data) => data.compiler);
  export const numbers = (error: TandemError): (number | undefined)[] => [
    error.remarks?.[0].start.column,
    error.stated?.length,
    program.warnings[0].end.line,
    program.profile?.[0].and_gates,
    program.native()?.and_gates,
    MpcProgram.from_fetched("", "f").run("1", "2").length,
  ];

  interface Order { lots: number; prices: BigUint64Array; note?: string }
  export async function plain(order: Order): Promise<(Value | undefined)[]> {
    const fn = await MpcFunction.fetch("", "f", { key: "k" });
    const answer: Answer = await fn.call("", order, { metadata: "_", constants: { N: 5n } });
    const { shape, notes, constants } = fn.run(new Set([1]), file_input("a.csv", new Uint8Array(), "c"));
    // @ts-expect-error A constant is no text.
    fn.run(null, text_input("1"), { constants: { N: "5" } });
    await fn.call("", 1, { maxDownload: 1, cacheDirectory: "c", cacheLimit: 0, onProgress: (own) => own.download?.done });
    const pins = await fn.commitments("", { metadata: "_", key: "k" });
    const checked: string[] | undefined = (await fn.call("", "{}", { pins })).commitments;
    // @ts-expect-error One pin is an array too.
    await fn.call("", 1, { pins: "00" });
    if (fn.shapes.client.kind === "committed") return [fn.shapes.client.item.name, fn.committed_types.server, checked];
    if (fn.shapes.server.kind === "sealed") return [fn.shapes.server.key.name, fn.shapes.server.item?.bits];
    const length = shape.kind === "list" ? shape.length : fn.shapes.client.bits;
    return [answer.value, (await result).value, notes, constants.server.N, length];
  }`;

const program = new MpcProgram(MUL_1, "mul_1");
const three = MpcData.from_string(program, "3u64");

test("the published interface computes, on krrw18 unless told otherwise", async (context) => {
  await init();
  const { url } = await serve(context);
  assert.match(program.report_gates(), /^\d+k gates \(XOR: \d+k, NOT: \d+k, AND: 16k\)$/);
  assert.equal((await compute(url, "42u64", program, three)).to_literal_string(), "126u64");

  for (const [protocol, requests] of [
    [undefined, 6],
    ["yao", 2],
    ["tandem", 9],
  ]) {
    const seen = [];
    const input = MpcData.from_object(program, { NumUnsigned: [3, "U64"] });
    const result = await compute(url, "42", program, input, {
      protocol,
      onProgress: (progress) => seen.push(progress),
    });
    assert.deepEqual(result.to_literal(), { NumUnsigned: [126, "U64"] });
    assert.deepEqual(
      [seen.length, seen.at(-1).request, seen[0].requests],
      [requests, requests, requests],
    );
  }
});

test("the types are usable from TypeScript", () => {
  writeFileSync(join(project, "typed.ts"), TYPED);
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--lib", "esnext,dom", "typed.ts"];
  assert.equal(execFileSync(join(WEB, "node_modules/.bin/tsc"), flags, { cwd: project }).length, 0);
});

test("large numbers, Garble 0.6 and Bristol circuits work", async (context) => {
  const large = { NumUnsigned: [2n ** 63n, "U64"] };
  assert.deepEqual(MpcData.from_object(program, large).to_literal(), large);

  const [circuit, current] = [
    "1 3\n2 1 1\n1 1\n2 1 0 1 2 AND",
    "pub fn f(a: u8, b: u8) -> u8 { a + b + 1 }",
  ];
  const policy = "handlers = { and._ = 1, f._ = 40 }\nfunctions.and.bristol = 'and.txt'";
  const { url } = await serve(context, {
    "Tandem.toml": policy,
    "and.txt": circuit,
    "program.garble.rs": current,
  });
  for (const [compiled, result] of [
    [new MpcProgram(circuit, "and", "bristol"), "0x1"],
    [new MpcProgram(current, "f"), "42"],
  ]) {
    assert.equal(
      (await compute(url, "_", compiled, MpcData.from_string(compiled, "1"))).to_literal_string(),
      result,
    );
  }
});

test("errors are Error objects with a name", async (context) => {
  const hash = (await import("node:crypto")).createHash("sha256").update("secret").digest("hex");
  const policy = `client = [{ name = "a", key_sha256 = "${hash}" }]\nquota = [{ name = "q", per = [], limit = 1, window = "1year" }]`;
  const { url } = await serve(context, { "Tandem.toml": policy });
  const huge = MpcData.from_string(program, "18446744073709551615");

  assert.throws(() => new MpcProgram(MUL_1.replace("* b", "*"), "mul_1"), {
    name: "CompileError",
    line: 3,
  });
  assert.throws(() => new MpcProgram(MUL_1.replace("* b", `* ${"!".repeat(200_000)}b`), "mul_1"), {
    name: "CompileError",
  });
  assert.throws(
    () => MpcData.from_string(program, "3.5"),
    (error) => error instanceof Error && error.name === "InvalidInput",
  );
  assert.throws(() => MpcData.from_object(program, { NumUnsigned: [3, "U8"] }), {
    name: "InvalidInput",
  });
  await assert.rejects(compute(url, "42", program, three, { protocol: "gmw" }), {
    name: "InvalidSetting",
  });
  await assert.rejects(compute(url, "42", program, three), { name: "Unauthorized", status: 401 });
  await assert.rejects(compute(url, "42", program, huge, { key: "secret" }), {
    name: "Panic",
    line: 2,
  });
  await assert.rejects(
    compute(url, "42", program, three, { key: "secret" }),
    (error) => error.name === "QuotaExceeded" && error.retryAfter > 1e7,
  );
});

test("cancelling drops the session", async (context) => {
  const server = await serve(context);
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  await assert.rejects(compute(server.url, "42", program, three, options), { name: "AbortError" });
  await server.logged(/outcome="deleted"/);
});

test("a server that trips an assertion in the tandem crate causes an error, not a crash", async (context) => {
  const { url } = await serve(context);
  let requests = 0;
  const proxy = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    const reply = await fetch(url + request.url, { method: request.method, body });
    const bytes = Buffer.from(await reply.arrayBuffer());
    if (++requests === 8) bytes[bytes.length - 11] ^= 1;
    response.writeHead(reply.status).end(bytes);
  });
  await new Promise((listening) => proxy.listen(0, "127.0.0.1", listening));
  context.after(() => proxy.close().closeAllConnections());

  const small = new MpcProgram("pub fn f(a: u8, b: u8) -> u8 { a + b }", "f");
  const run = () =>
    compute(`127.0.0.1:${proxy.address().port}`, "1", small, MpcData.from_string(small, "2"), {
      protocol: "tandem",
    });
  await assert.rejects(run(), { name: "Aborted" });
  assert.equal((await run()).to_literal_string(), "3u8");
});
