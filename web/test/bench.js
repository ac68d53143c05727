// The time for `mul_1` on both protocols, in a worker in headless Chromium.
//
// The browser runs without a debugger, which would copy every request's body.

import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromiumPath, folder, MUL_1, OFFLINE, serve, WEB } from "./support.js";

const ROUNDS = 15;

/** Runs in the worker. The protocols take turns. */
async function measure(url, source, rounds) {
  const { default: init, compute, MpcData, MpcProgram } = await import("/tandem_http_client.js");
  await init();
  // `native` never runs on `tandem`, and the protocols are compared on one circuit.
  const program = new MpcProgram(source, "mul_1", "garble-0.1");
  const times = { krrw18: [], tandem: [] };
  while (times.tandem.length < rounds) {
    for (const protocol of ["krrw18", "tandem"]) {
      const started = performance.now();
      const result = await compute(url, "42", program, MpcData.from_string(program, "3"), {
        protocol,
      });
      if (result.to_literal_string() === "126u64")
        times[protocol].push(performance.now() - started);
    }
  }
  await fetch("/times", { method: "POST", body: JSON.stringify(times) });
}

const cleanups = [];
const { url } = await serve({ after: (cleanup) => cleanups.push(cleanup) });
const built = (name) => readFileSync(join(WEB, "dist/pkg", name));
const files = {
  "/": ["text/html", '<script>new Worker("/worker.js", { type: "module" })</script>'],
  "/worker.js": ["text/javascript", `(${measure})(...${JSON.stringify([url, MUL_1, ROUNDS])})`],
  "/tandem_http_client.js": ["text/javascript", built("tandem_http_client.js")],
  "/tandem_http_client_bg.wasm": ["application/wasm", built("tandem_http_client_bg.wasm")],
};

try {
  const times = await new Promise((resolve, reject) => {
    setTimeout(() => reject(new Error("the browser gave no times")), 180_000).unref();
    const pages = createServer(async (request, response) => {
      if (request.url === "/times") resolve(JSON.parse(Buffer.concat(await request.toArray())));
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
      const browser = spawn(chromiumPath(), [...flags, page], { stdio: "ignore" });
      cleanups.push(() => browser.kill());
      cleanups.push(() => pages.close().closeAllConnections());
    });
  });
  const median = (protocol) => times[protocol].toSorted((a, b) => a - b)[(ROUNDS - 1) / 2];
  for (const protocol of Object.keys(times)) {
    console.log(
      `${protocol}: ${median(protocol).toFixed(0)} ms (first run: ${times[protocol][0].toFixed(0)} ms)`,
    );
  }
  console.log(
    `krrw18 is ${(median("tandem") / median("krrw18")).toFixed(1)} times faster (target: at least 5)`,
  );
} finally {
  cleanups.forEach((cleanup) => cleanup());
}
