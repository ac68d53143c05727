// The functions that a server publishes.

import type { Constants, Parties } from "../pkg/tandem_http_client.js";
import { fullNames } from "./constants.js";
import type { Example } from "./examples.js";
import type { Fields } from "./jobs.js";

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
  const learners = server && { server, client };
  const common = { title: name, name, metadata: "_", isFetched: true, learners };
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

/** The functions that a server publishes to this caller, or none. */
export async function fetchFunctions(server: string, key: string): Promise<Example[]> {
  try {
    const base = server.includes("://") ? server : `http://${server}`;
    const headers: Record<string, string> = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(`${base.replace(/\/$/, "")}/functions`, { headers });
    const { functions } = (await response.json()) as { functions: Published[] };
    return functions.map(toExample);
  } catch {
    // Most servers publish nothing. One that cannot be reached shows as an error on the first run.
    return [];
  }
}
