// The real server and the real browser.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const WEB = fileURLToPath(new URL("..", import.meta.url));
export const MUL_1 = "pub fn mul_1(a: u64, b: u64) -> u64 {\n    a * b\n}";

const SERVER = process.env.TANDEM_TEST_SERVER ?? join(WEB, "../target/debug/tandem_http_server");

/** A folder outside the checkout that goes when the process ends. */
export function folder(files) {
  const path = mkdtempSync(join(tmpdir(), "tandem-"));
  process.on("exit", () => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(path, name), text);
  return path;
}

/** Starts a server, with the playground, that stops when the test `context` ends. */
export async function serve(context, files = {}, variables = {}) {
  const env = { ROCKET_PORT: "0", ROCKET_PLAYGROUND: join(WEB, "dist"), ...variables };
  const child = spawn(SERVER, { cwd: folder(files), env, stdio: ["ignore", "pipe", "inherit"] });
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

/** Names under `.test` lead to loopback, and no other name leads anywhere. */
export const OFFLINE = [
  "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  "--no-proxy-server",
];

export function chromiumPath() {
  return process.env.CHROMIUM ?? execFileSync("which", ["chromium"]).toString().trim();
}

export function launchBrowser() {
  return chromium.launch({ executablePath: chromiumPath(), args: OFFLINE });
}

/** Runs what the page's form holds, and gives the result or the error. */
export async function runInPage(page, start = () => page.click("#run")) {
  await start();
  await page.waitForSelector("#result:not(:empty), #error:not(:empty)", { timeout: 120_000 });
  return (await page.textContent("#result")) || (await page.textContent("#error"));
}
