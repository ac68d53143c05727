// Time and memory in a worker in headless Chromium. It needs Linux.
//
// `bench.js sealed [ROWS | URL]` times lookups in a sealed set instead: of so many rows, or that of a
// running server on 127.0.0.1, which publishes `allowed` and blocks user0@example.org.
// `bench.js match URL` does so for a server that publishes the match `listed`.
//
// The browser runs without a debugger, which would copy every request's body.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromiumPath, folder, MUL_1, OFFLINE, serve, WEB } from "./support.js";

const ROUNDS = 15;
const LOOKUP_ROUNDS = 5;
const LARGE = "pub fn f(a: u64, b: u64) -> u64 { let mut c = a; for _ in 0..1000 { c *= b; } c }";

/** Runs in the worker. The protocols take turns. */
async function compareProtocols(url, source, rounds) {
  const { default: init, compute, MpcData, MpcProgram } = await import("/tandem_http_client.js");
  await init();
  // `native` never runs on `tandem`, and the protocols are compared on one circuit.
  const program = new MpcProgram(source, "mul_1", "garble-0.1");
  const times = { yao: [], krrw18: [], tandem: [] };
  while (times.tandem.length < rounds) {
    for (const protocol of Object.keys(times)) {
      const started = performance.now();
      const result = await compute(url, "42", program, MpcData.from_string(program, "3"), {
        protocol,
      });
      if (result.to_literal_string() === "126u64")
        times[protocol].push(performance.now() - started);
    }
  }
  return times;
}

/** Runs in the worker: one session of a large program, compiling included. */
async function runLarge(url, source) {
  const { default: init, compute, MpcData, MpcProgram } = await import("/tandem_http_client.js");
  await fetch("/idle");
  const { memory } = await init();
  const started = performance.now();
  const program = new MpcProgram(source, "f");
  const compiled = performance.now();
  const input = MpcData.from_string(program, "1");
  const result = await compute(url, "_", program, input, { protocol: "yao" });
  if (result.to_literal_string() !== "42") throw new Error("the result is wrong");
  const times = [compiled - started, performance.now() - compiled];
  return { times, moduleBytes: memory.buffer.byteLength };
}

/** Runs in the worker: in each round, a lookup with an empty cache and then another. */
async function lookUp(url, rounds, isMatch) {
  const { default: init, MpcFunction } = await import("/tandem_http_client.js");
  await fetch("/idle");
  const { memory } = await init();
  const allowed = await MpcFunction.fetch(url, isMatch ? "listed" : "allowed");
  const call = async (id, isListed, protocol) => {
    const started = performance.now();
    let bytes = 0;
    const onProgress = ({ sent, received }) => (bytes += sent + received);
    const { value } = await allowed.call(url, id, { protocol, onProgress });
    if (value !== (isMatch ? isListed : !isListed))
      throw new Error(`the result for ${id} is wrong`);
    return { time: performance.now() - started, bytes };
  };
  const protocols = isMatch ? ["voprf"] : ["yao", "krrw18"];
  const calls = Object.fromEntries(protocols.map((name) => [name, { first: [], later: [] }]));
  for (let round = 0; round < rounds; round++) {
    for (const [protocol, { first, later }] of Object.entries(calls)) {
      await caches.delete("tandem_http_client");
      first.push(await call("user0@example.org", true, protocol));
      later.push(await call("nobody@example.org", false, protocol));
    }
  }
  return { calls, type: allowed.shapes.server.name, moduleBytes: memory.buffer.byteLength };
}

/** The sum of one size over a process and all below it, in bytes. */
function memoryOf(pid, field) {
  const read = (name) => readFileSync(`/proc/${pid}/${name}`, "utf8");
  try {
    const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
      read(`task/${task}/children`).split(" ").filter(Boolean),
    );
    const own = 1024 * Number(read("status").match(new RegExp(`${field}:\\s*(\\d+)`))[1]);
    if (field === "VmRSS") writeFileSync(`/proc/${pid}/clear_refs`, "5");
    return children.reduce((sum, child) => sum + memoryOf(child, field), own);
  } catch {
    // It has ended meanwhile.
    return 0;
  }
}

const cleanups = [];
const context = { after: (cleanup) => cleanups.push(cleanup) };

/** Runs `work` in a new browser. Gives its value, and the browser's growth since it got /idle. */
function inBrowser(work, ...values) {
  const built = (name) => readFileSync(join(WEB, "dist/pkg", name));
  const script = `(${work})(...${JSON.stringify(values)})
    .catch((error) => ({ error: String(error) }))
    .then((value) => fetch("/done", { method: "POST", body: JSON.stringify(value) }))`;
  const files = {
    "/": ["text/html", '<script>new Worker("/worker.js", { type: "module" })</script>'],
    "/worker.js": ["text/javascript", script],
    "/tandem_http_client.js": ["text/javascript", built("tandem_http_client.js")],
    "/tandem_http_client_bg.wasm": ["application/wasm", built("tandem_http_client_bg.wasm")],
  };
  return new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("the browser gave no answer")), 180_000).unref();
    let browser;
    let idle = 0;
    const pages = createServer(async (request, response) => {
      if (request.url === "/idle") {
        // The browser is still starting.
        await new Promise((settled) => setTimeout(settled, 5000));
        idle = memoryOf(browser.pid, "VmRSS");
      } else if (request.url === "/done") {
        const growth = memoryOf(browser.pid, "VmHWM") - idle;
        const value = JSON.parse(Buffer.concat(await request.toArray()));
        browser.kill();
        // Until then it writes to its folder, which is about to be removed.
        await once(browser, "close");
        if (value.error) reject(new Error(value.error));
        else resolve({ value, growth });
      }
      const [type, body] = files[request.url] ?? ["text/plain", ""];
      response.writeHead(200, { "Content-Type": type }).end(body);
    });
    pages.listen(0, "127.0.0.1", () => {
      const flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
      ];
      flags.push("--disable-component-update", `--user-data-dir=${folder({})}`, ...OFFLINE);
      if (process.getuid?.() === 0) flags.push("--no-sandbox");
      const page = `http://127.0.0.1:${pages.address().port}/`;
      browser = spawn(chromiumPath(), [...flags, page], { stdio: "ignore" });
      cleanups.push(() => browser.kill());
      cleanups.push(() => pages.close().closeAllConnections());
    });
  });
}

const median = (times) => times.toSorted((a, b) => a - b)[(times.length - 1) / 2];
const describeTimes = (times) =>
  `${median(times).toFixed(0)} ms (first run: ${times[0].toFixed(0)} ms)`;

function printMemory(growth, moduleBytes) {
  const megabytes = (bytes) => (bytes / 1e6).toFixed(0);
  console.log(
    `the browser grew by ${megabytes(growth)} MB, and the module has ${megabytes(moduleBytes)} MB`,
  );
}

async function measureSessions() {
  const { url } = await serve(context);
  const { value: times } = await inBrowser(compareProtocols, url, MUL_1, ROUNDS);
  for (const [protocol, own] of Object.entries(times))
    console.log(`${protocol}: ${describeTimes(own)}`);
  const ratio = median(times.tandem) / median(times.krrw18);
  console.log(`krrw18 is ${ratio.toFixed(1)} times faster than tandem`);

  const files = { "program.garble.rs": LARGE, "Tandem.toml": "legacy = false\nhandlers.f._ = 42" };
  const { value, growth } = await inBrowser(runLarge, (await serve(context, files)).url, LARGE);
  const [compiling, session] = value.times.map((time) => time.toFixed(0));
  console.log(`1.6 million ANDs on yao: compiling ${compiling} ms, the session ${session} ms`);
  printMemory(growth, value.moduleBytes);
}

/** Serves a full set of `rows` ids, and gives the URL. */
async function serveBlocklist(rows) {
  const ids = join(folder({}), "ids.txt");
  const BATCH = 100_000;
  for (let start = 0; start < rows; start += BATCH) {
    const line = (_, offset) => `user${start + offset}@example.org\n`;
    appendFileSync(ids, Array.from({ length: Math.min(BATCH, rows - start) }, line).join(""));
  }
  const files = {
    "program.garble.rs": `pub fn allowed(blocked: SealedSet<CaselessId, ${rows}>, own: CaselessId) -> bool {
      !blocked.contains(&own)
    }`,
    "Tandem.toml": `legacy = false\npublish = true\nhandlers.allowed._ = { file = '${ids}' }`,
  };
  return (await serve(context, files)).url;
}

async function measureLookups(isMatch, target = "1000000") {
  const url = /^\d+$/.test(target) ? await serveBlocklist(Number(target)) : target;
  const { value, growth } = await inBrowser(lookUp, url, LOOKUP_ROUNDS, isMatch);
  for (const [protocol, kinds] of Object.entries(value.calls)) {
    for (const [kind, calls] of Object.entries(kinds)) {
      const times = describeTimes(calls.map(({ time }) => time));
      const megabytes = (calls[0].bytes / 1e6).toFixed(2);
      console.log(`${value.type} on ${protocol}, a ${kind} call: ${times}, ${megabytes} MB`);
    }
  }
  printMemory(growth, value.moduleBytes);
}

try {
  const [mode, target] = process.argv.slice(2);
  if (mode === undefined) await measureSessions();
  else if (mode === "sealed") await measureLookups(false, target);
  else if (mode === "match" && target) await measureLookups(true, target);
  else throw new Error("usage: bench.js [sealed [ROWS | URL] | match URL]");
} finally {
  cleanups.forEach((cleanup) => cleanup());
}
