// The functions that a server publishes.

import type { Constants, Parties } from "../pkg/tandem_http_client.js";
import { fullNames } from "./constants.js";
import { type Example, NO_METADATA } from "./examples.js";
import type { Fields } from "./jobs.js";

const TIMEOUT_MILLISECONDS = 5000;

export interface Listing {
  /** The HTTP status, unless no usable reply came. */
  status?: number;
  functions: Example[];
}

interface Published {
  name: string;
  program: string;
  compiler: string;
  native?: object;
  constants?: Parties<Constants>;
  server_learns?: Fields;
  client_learns?: Fields;
}

/** A server can never choose an old compiler for its own text. Only the person can. */
function toExample(published: Published): Example {
  const { name, program, compiler, native, constants } = published;
  const { server_learns: server, client_learns: client } = published;
  const split = server && { server, client };
  const common = { title: name, name, metadata: NO_METADATA, isFetched: true, split };
  if (compiler === "bristol") return { ...common, source: "", compiler };
  // A number that JSON would round is of no use here.
  const exact = Object.entries(constants ? fullNames(constants) : {}).filter(
    ([, value]) => typeof value === "boolean" || Number.isSafeInteger(value),
  );
  const listed = Object.fromEntries(exact);
  const example: Example = { ...common, source: program, compiler: "native", listed };
  if (native) return example;
  const language = compiler === "garble-0.6" ? "Garble 0.6" : "Garble 0.1";
  const notice =
    `This server offers this function only as a circuit of ${language}, an old compiler whose ` +
    `results can be wrong. To run it all the same, read the program and choose ${language} ` +
    `under Language.`;
  return { ...example, notice };
}

/** As the client reads an address: without a scheme it is `http://`. */
export function baseUrl(server: string): string {
  return (server.includes("://") ? server : `http://${server}`).replace(/\/$/, "");
}

/** The functions that a server publishes to this caller. */
export async function fetchFunctions(server: string, key: string): Promise<Listing> {
  try {
    // This throws for an address without a host, where a joined text would name the host `functions`.
    const response = await fetch(new URL("functions", `${baseUrl(server)}/`), {
      headers: key ? { Authorization: `Bearer ${key}` } : {},
      redirect: "error",
      signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
    });
    const { status } = response;
    if (!response.ok) return { status, functions: [] };
    const { functions } = (await response.json()) as { functions: Published[] };
    return { status, functions: functions.map(toExample) };
  } catch {
    return { functions: [] };
  }
}
