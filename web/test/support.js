// The real server and the real browser.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const WEB = fileURLToPath(new URL("..", import.meta.url));
export const MUL_1 = "pub fn mul_1(a: u64, b: u64) -> u64 {\n    a * b\n}";
/** Rust refuses a pattern that binds one name twice. */
export const LEGACY_ONLY = "pub fn f(a: u8, b: u8) -> u8 { let (c, c) = (a, b); c }";

/** The files of a server that has `mul_1`, but not as `native`. */
export const OLD_CIRCUIT_ONLY = {
  "program.garble.rs": MUL_1,
  "Tandem.toml": 'publish = true\nhandlers.mul_1._ = 42\nfunctions.mul_1.compiler = "garble-0.1"',
};

export const SERVER =
  process.env.TANDEM_TEST_SERVER ?? join(WEB, "../target/debug/tandem_http_server");
const SERVER_0_4 = process.env.TANDEM_TEST_SERVER_0_4;

const SCRATCH = mkdtempSync(join(tmpdir(), "tandem-"));
process.on("exit", () => rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 5 }));

/** A folder outside the checkout that goes when the process ends. */
export function folder(files) {
  const path = mkdtempSync(join(SCRATCH, "folder-"));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(path, name), text);
  return path;
}

/** The files of a folder in `examples`, by name. */
export function example(name) {
  const path = join(WEB, "../examples", name);
  const files = readdirSync(path).filter((file) => !/^(tandem|results|sealing)\./.test(file));
  return Object.fromEntries(files.map((file) => [file, readFileSync(join(path, file))]));
}

/** An issuer with a new key, as `examples/lender` expects one, for the types of this program. */
export function employer(source) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519", {
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  const cwd = folder({ "types.rs": source, "key.pem": privateKey });
  const command = "issue types.rs --key key.pem --issuer employer --audience lender --valid 1d";
  const issue = (type, value, subject = "ann") => {
    const flags = ["--type", type, "--value", value, "--subject", subject];
    return execFileSync(SERVER, [...command.split(" "), ...flags], { cwd, encoding: "utf8" });
  };
  return { publicKey, privateKey, issue };
}

/** Starts a server, with the playground, that stops when the test `context` ends. */
export async function serve(context, files = {}, variables = {}, command = SERVER) {
  const env = { ROCKET_PORT: "0", ROCKET_PLAYGROUND: join(WEB, "dist"), ...variables };
  const child = spawn(command, { cwd: folder(files), env, stdio: ["ignore", "pipe", "inherit"] });
  context.after(() => child.kill("SIGKILL"));
  const server = { log: "" };
  child.stdout.on("data", (text) => (server.log += text));
  server.logged = async (pattern) => {
    while (!pattern.test(server.log))
      await once(child.stdout, "data", { signal: AbortSignal.timeout(60_000) });
    return server.log.match(pattern);
  };
  server.url = (await server.logged(/listening on (\S+)\n/))[1];
  return server;
}

/** Starts the server of release 0.4.0. It is defined only under `scripts/test-release 0.4.0`. */
export const serveRelease04 =
  SERVER_0_4 && ((context, files, variables) => serve(context, files, variables, SERVER_0_4));

/** Serves an empty page, the built module and the given scripts, and gives their URL. */
export async function host(context, scripts) {
  const built = (name) => readFileSync(join(WEB, "dist/pkg", name));
  const files = {
    "/tandem_http_client.js": built("tandem_http_client.js"),
    "/tandem_http_client_bg.wasm": built("tandem_http_client_bg.wasm"),
    ...scripts,
  };
  const types = { js: "text/javascript", wasm: "application/wasm" };
  const server = createServer(({ url }, response) => {
    response.writeHead(200, { "Content-Type": types[url.split(".").at(-1)] ?? "text/html" });
    response.end(files[url]);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Names under `.test` lead to loopback, and no other name leads anywhere. */
export const OFFLINE = [
  "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
];

export function chromiumPath() {
  return process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
}

export function launchBrowser(flags = []) {
  return chromium.launch({ executablePath: chromiumPath(), args: [...OFFLINE, ...flags] });
}

/** Opens a page that closes when the test `context` ends. */
export async function openPage(browser, context, url, viewport) {
  const page = await browser.newPage({ viewport });
  context.after(() => page.close());
  await page.goto(url);
  return page;
}

export const WINDOWS = { laptop: { width: 1280, height: 800 }, phone: { width: 320, height: 600 } };

/** Waits for the element, all of which must then be on the screen with nothing over it. */
export async function assertInWindow(locator) {
  await locator.waitFor();
  const hidden = await locator.evaluate((own) => {
    const lines = [...own.getClientRects()];
    const corners = lines.flatMap(({ left, top, right, bottom }) => [
      [left + 4, top + 4],
      [right - 4, bottom - 4],
    ]);
    return corners.filter(([x, y]) => !own.contains(document.elementFromPoint(x, y)));
  });
  assert.deepEqual(hidden, [], `${locator} is out of sight at these points`);
}

export function compiled(page, text) {
  return page.locator("#compiled", { hasText: text }).waitFor({ timeout: 120_000 });
}

/** Runs what the page's form holds, and gives the result or the error. */
export async function runInPage(page, start = () => page.click("#run")) {
  await start();
  await page.waitForSelector("#result:not(:empty), #error:not(:empty)", { timeout: 120_000 });
  return (await page.textContent("#result")) || (await page.textContent("#error"));
}
