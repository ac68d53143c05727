// What the list of starting points offers.

import type { Compiler } from "../pkg/tandem_http_client.js";

export interface Example {
  title: string;
  source: string;
  name: string;
  input: string;
  metadata: string;
  compiler?: Compiler;
}

/** These run on an echo server, which takes the metadata as its own input. */
export const EXAMPLES: Example[] = [
  {
    title: "Who is richer?",
    name: "richer",
    input: "1200000",
    metadata: "950000",
    source: `enum Richer {
    Server,
    You,
    Neither,
}

pub fn richer(server: u64, you: u64) -> Richer {
    if server == you {
        Richer::Neither
    } else {
        if server > you { Richer::Server } else { Richer::You }
    }
}`,
  },
  {
    title: "Multiply two numbers",
    name: "mul_1",
    input: "3",
    metadata: "42",
    source: `pub fn mul_1(a: u64, b: u64) -> u64 {
    a * b
}`,
  },
  {
    title: "Count shared contacts (Garble 0.6)",
    name: "shared",
    input: "[5550101, 5550142, 5550177, 5550199]",
    metadata: "[5550142, 5550150, 5550199, 5550123]",
    source: `pub fn shared(theirs: [u32; 4], yours: [u32; 4]) -> u8 {
    let mut count: u8 = 0;
    for a in theirs {
        for b in yours {
            count += (a == b) as u8;
        }
    }
    count
}`,
  },
];

interface Published {
  name: string;
  program: string;
  compiler: Compiler;
}

/** The functions that a server publishes to this caller, or none. */
export async function fetchFunctions(server: string, key: string): Promise<Example[]> {
  try {
    const base = server.includes("://") ? server : `http://${server}`;
    const headers: Record<string, string> = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(`${base.replace(/\/$/, "")}/functions`, { headers });
    const { functions } = (await response.json()) as { functions: Published[] };
    return functions.map(({ name, program, compiler }) => {
      return { title: name, name, source: program, compiler, input: "", metadata: "_" };
    });
  } catch {
    // Most servers publish nothing. One that cannot be reached shows as an error on the first run.
    return [];
  }
}
