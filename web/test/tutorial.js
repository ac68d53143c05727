// docs/tutorial.md, followed block by block in one shell, and its page in headless Chromium.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, dirname, join, resolve } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { folder, launchBrowser, WEB } from "./support.js";

const SERVER = process.env.TANDEM_TEST_SERVER ?? join(WEB, "../target/debug/tandem_http_server");
const PYTHON = process.env.TANDEM_TEST_PYTHON ?? join(WEB, "../target/venv/bin/python");
const PATIENCE = 60_000;

/** The fenced blocks, each with its section and with the paragraph that leads up to it. */
function blocksOf(markdown) {
  const parts = markdown.split(/^```(.*)\n/m);
  const blocks = [];
  let section;
  for (let index = 0; index + 1 < parts.length; index += 4) {
    const [prose, language, text, closing] = parts.slice(index, index + 4);
    assert.equal(closing, "", `the block after "${prose}" is not closed`);
    section = [...prose.matchAll(/^## (.*)/gm)].at(-1)?.[1] ?? section;
    const lead = prose.trim().split("\n\n").at(-1).replaceAll("\n", " ");
    blocks.push({ section, lead, language, text });
  }
  const outside = parts.filter((_, index) => index % 4 === 0).join("");
  assert.doesNotMatch(outside, /```|~~~|^( {4}|\t)/m, "a block in another form would not be run");
  return blocks;
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function until(what, isTrue) {
  const deadline = Date.now() + PATIENCE;
  while (!(await isTrue())) {
    assert.ok(Date.now() < deadline, `waited in vain for ${what}`);
    await sleep(20);
  }
}

function answers(url) {
  return fetch(url, { method: "HEAD" }).then(
    (reply) => reply.ok,
    () => false,
  );
}

/** The reader's terminal, as the section on installing leaves it. A command that fails ends it. */
function openTerminal(context) {
  const PATH = [dirname(resolve(SERVER)), dirname(resolve(PYTHON)), process.env.PATH];
  const env = { PATH: PATH.join(delimiter), WEB_MODULE: join(WEB, "pkg") };
  const shell = spawn("bash", ["-euo", "pipefail"], { cwd: folder({}), env, detached: true });
  // The shell leads a process group, which holds whatever it has left in the background.
  const stop = () => {
    try {
      process.kill(-shell.pid, "SIGKILL");
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
  };
  context.after(stop);
  let printed = "";
  shell.stdout.setEncoding("utf8").on("data", (text) => (printed += text));
  shell.stderr.setEncoding("utf8").on("data", (text) => (printed += text));

  const terminal = {
    async run(commands) {
      printed = "";
      shell.stdin.write(`{\n${commands}\n} </dev/null 2>&1\nprintf '\\0%s\\0' "$PWD"\n`);
      await until(commands, () => {
        assert.equal(shell.exitCode, null, `${commands}failed with:\n${printed}`);
        return printed.split("\0").length === 3;
      });
      const [output, directory] = printed.split("\0");
      terminal.directory = directory;
      return output;
    },
  };
  return terminal;
}

function applyDiff(path, diff) {
  const side = (mark) =>
    diff
      .split(/(?<=\n)/)
      .filter((line) => line[0] === mark || line[0] === " ")
      .map((line) => line.slice(1))
      .join("");
  const around = readFileSync(path, "utf8").split(side("-"));
  assert.equal(around.length, 2, `${path} should have this once:\n${side("-")}`);
  writeFileSync(path, around.join(side("+")));
}

/** `…` stands for any text. */
function assertShows(printed, shown) {
  const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  assert.match(printed, new RegExp(`^${shown.split("…").map(literal).join(".*")}$`, "s"));
}

/** Does in the browser what the paragraph says, and gives what the page then shows. */
async function usePage(context, paragraph, key) {
  const browser = await launchBrowser();
  context.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(paragraph.match(/<(http:.+?)>/)[1]);
  for (const [, value, label] of paragraph.matchAll(/`(.+?)` as (\w+)/g))
    await page.getByLabel(label).fill(value);
  await page.getByLabel("Key").fill(key);
  await page.getByRole("button", { name: paragraph.match(/press (\w+)/)[1] }).click();
  return `${await page.locator("output:not(:empty)").textContent({ timeout: PATIENCE })}\n`;
}

test("the tutorial's commands and its page give what it shows", async (context) => {
  const [serverPort, pagePort] = await freePorts(2);
  const markdown = readFileSync(join(WEB, "../docs/tutorial.md"), "utf8")
    .replace(/(?<=ROCKET_PORT=|127\.0\.0\.1:)8000\b/g, serverPort)
    .replace(/(?<=http\.server |127\.0\.0\.1:)8080\b/g, pagePort);
  const terminal = openTerminal(context);
  let printed, log;
  let hasUsedPage = false;

  for (const { section, lead, language, text } of blocksOf(markdown)) {
    // Installing takes minutes of building, so `openTerminal` stands in for it.
    if (section === "1. Install") continue;

    const saved = lead.match(/Save this as `([^`]+)`:$/)?.[1];
    const changed = lead.match(/this change in `([^`]+)`:$/)?.[1];
    if (saved) {
      writeFileSync(join(terminal.directory, saved), text);
    } else if (changed && language === "diff") {
      applyDiff(join(terminal.directory, changed), text);
    } else if (language === "sh") {
      printed = await terminal.run(text);
      // A reader is slower than a server's start or reload.
      if (text.includes("> server.log &")) {
        log = join(terminal.directory, "server.log");
        await until("the server", () => answers(`http://127.0.0.1:${serverPort}/ready`));
      } else if (text.includes("http.server")) {
        await until("the page", () => answers(`http://127.0.0.1:${pagePort}/`));
      } else if (text.includes("kill -HUP")) {
        await until("the reload", () => readFileSync(log, "utf8").includes("reloaded the policy"));
      }
    } else if (language === "text" && lead.startsWith("Open <")) {
      assertShows(await usePage(context, lead, printed.trim()), text);
      hasUsedPage = true;
    } else if (language === "text" && lead === "") {
      assertShows(printed, text);
    } else {
      assert.fail(`nothing runs this ${language} block of "${section}":\n${text}`);
    }
  }

  assert.ok(hasUsedPage);
  assert.doesNotMatch(readFileSync(log, "utf8"), /NOTHING IS PRIVATE|ERROR/);
  for (const port of [serverPort, pagePort])
    await until("the servers to stop", async () => !(await answers(`http://127.0.0.1:${port}/`)));
});
