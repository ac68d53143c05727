// A proxy before a real server, which fails in the ways that a network does.

import { once } from "node:events";
import { createServer, request as forward } from "node:http";

const FAULTS = {
  hang() {},
  badGateway(_, response) {
    response.writeHead(502, { "Content-Type": "text/html" }).end("<h1>Bad Gateway</h1>");
  },
  drop(request) {
    request.socket.destroy();
  },
};

/**
 * Set `fault` to a function of a request and the count of POSTs so far. It gives `hang`,
 * `badGateway`, `drop`, `cut` for half of the server's reply, `stall` for that half and then
 * silence, or nothing to let the request pass.
 */
export async function startProxy(context, target) {
  const proxy = { fault: () => undefined, requests: [], bodies: [] };
  const server = createServer((request, response) => {
    const { method, url, headers } = request;
    proxy.requests.push({ method, url, headers });
    const fault = proxy.fault(request, proxy.count("POST"));
    if (fault in FAULTS) return FAULTS[fault](request, response);
    const onward = forward(new URL(url, target), { method, headers }, async (reply) => {
      const body = Buffer.concat(await reply.toArray().catch(() => []));
      response.writeHead(reply.statusCode, reply.headers);
      const half = body.subarray(0, body.length / 2);
      if (fault === "cut") response.write(half, () => response.destroy());
      else if (fault === "stall") response.write(half);
      else response.end(body);
    });
    onward.on("error", () => response.destroy());
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => proxy.bodies.push(Buffer.concat(chunks)));
    request.pipe(onward);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  context.after(() => server.close().closeAllConnections());
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  proxy.count = (method) => proxy.requests.filter((request) => request.method === method).length;
  return proxy;
}
