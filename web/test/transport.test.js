// What the client does with `fetch`: its time limits, redirects, lost replies and connections.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { MpcFunction } from "../pkg/node.js";
import { host, launchBrowser, openPage, serve } from "./support.js";

const browser = await launchBrowser();
after(() => browser.close());

const ADD = "pub fn add(a: u8, b: u8) -> u8 { a + b }";
const ADDER = { "program.garble.rs": ADD, "Tandem.toml": "publish = true\nhandlers.add._ = 40" };

/** A server that any page may call, and that never closes an idle connection. */
async function mock(context, answer) {
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    response.setHeader("Access-Control-Allow-Origin", "*");
    response.setHeader("Access-Control-Allow-Headers", "*");
    if (request.method === "OPTIONS") response.end();
    else answer(request, response);
  });
  const sockets = new Set();
  server.on("connection", (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, sockets };
}

/** A mock that passes each request on to `upstream`, and lets `send` give the reply. */
function relay(context, upstream, send = (response, bytes) => response.end(bytes)) {
  return mock(context, async (request, response) => {
    const body = request.method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const reply = await fetch(upstream + request.url, { method: request.method, body });
    const bytes = Buffer.from(await reply.arrayBuffer());
    // Node would otherwise close the connection for the client.
    send(response.writeHead(reply.status, { Connection: "keep-alive" }), bytes);
  });
}

test("a timeout may be longer than a timer can be", async (context) => {
  const { url } = await serve(context, ADDER);
  for (const timeout of [2 ** 31, 2 ** 32, Number.MAX_SAFE_INTEGER]) {
    const fn = await MpcFunction.fetch(url, "add", { timeout });
    assert.equal((await fn.call(url, 2, { timeout })).value, 42);
  }
});

test("no redirect is followed, in Node or in a browser", async (context) => {
  let followed = 0;
  const { url } = await mock(context, (request, response) => {
    if (request.url === "/elsewhere") followed++;
    response.writeHead(request.url === "/elsewhere" ? 400 : 307, { Location: "/elsewhere" }).end();
  });
  const message = /redirect, and none is followed/;
  await assert.rejects(new MpcFunction(ADD, "add").call(url, 2), { status: 307, message });
  await assert.rejects(MpcFunction.fetch(url, "add"), { status: 307, message });

  const page = await openPage(browser, context, await host(context, {}));
  const inPage = async ([source, url]) => {
    const client = await import("/tandem_http_client.js");
    await client.default();
    return new client.MpcFunction(source, "add").call(url, 2).catch((error) => error.message);
  };
  assert.match(await page.evaluate(inPage, [ADD, url]), message);
  assert.equal(followed, 0);
});

test("a lost reply is told in words, also inside another error", async (context) => {
  const policy = `handlers.add._ = 40
    functions.add = { server_learns = "all", results.file = "results.jsonl" }`;
  const server = await serve(context, { ...ADDER, "Tandem.toml": policy });
  // The waits between attempts would take half a minute. They alone are random, and so not whole.
  const { setTimeout } = globalThis;
  context.mock.method(globalThis, "setTimeout", (callback, time, ...rest) =>
    setTimeout(callback, Number.isInteger(time) ? time : 0, ...rest),
  );
  for (const [cut, cause] of [
    [(response) => response.destroy(), /: cannot reach the server; check the URL/],
    [(response) => response.write("a", () => response.destroy()), /its reply broke off$/],
  ]) {
    let replies = 0;
    const { url } = await relay(context, server.url, (response, bytes) =>
      ++replies < 7 ? response.end(bytes) : cut(response),
    );
    const call = new MpcFunction(ADD, "add").call(url, 2, { serverLearns: "all" });
    await assert.rejects(call, { name: "ServerMayHaveResult", message: cause });
  }
});

test("Node keeps no connection past a result on yao", async (context) => {
  const { url, sockets } = await relay(context, (await serve(context, ADDER)).url);
  const [fn] = await Promise.all([1, 2, 3].map(() => MpcFunction.fetch(url, "add")));
  assert.equal((await fn.call(url, 2, { protocol: "yao" })).value, 42);
  // The mock is in this process, and needs a moment to notice. Node keeps an idle one for 4 s.
  for (let round = 0; round < 50 && sockets.size > 0; round++) await sleep(10);
  assert.equal(sockets.size, 0);
});
