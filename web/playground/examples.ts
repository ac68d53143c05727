// What the list of starting points offers.

import type { Compiler, Constants, Value } from "../pkg/tandem_http_client.js";
import type { OutputSplit } from "./jobs.js";

export interface Example {
  title: string;
  source: string;
  name: string;
  input?: Value;
  metadata: string;
  compiler?: Compiler;
  /** A server supplied the text. */
  isFetched?: boolean;
  /** The constants that the server lists it with. */
  listed?: Constants;
  /** What the person should know before running it. */
  notice?: string;
  /** Only if the server learns a result. */
  split?: OutputSplit;
}

/** What a client sends when it has no metadata. */
export const NO_METADATA = "_";

export const DEFAULT_EXAMPLE: Example = {
  title: "Who is richer?",
  name: "richer",
  input: 1200000,
  metadata: "950000",
  source: `enum Richer {
    Server,
    You,
    Neither,
}

pub fn richer(server: u64, you: u64) -> Richer {
    if server > you {
        Richer::Server
    } else if server < you {
        Richer::You
    } else {
        Richer::Neither
    }
}`,
};

/** These run on an echo server, which takes the metadata as its own input. */
export const EXAMPLES: Example[] = [
  DEFAULT_EXAMPLE,
  {
    title: "Multiply two numbers",
    name: "mul_1",
    input: 3,
    metadata: "42",
    source: `pub fn mul_1(a: u64, b: u64) -> u64 {
    a * b
}`,
  },
  {
    title: "Count shared contacts",
    name: "shared",
    input: [5550101, 5550142, 5550177, 5550199],
    metadata: "[5550142, 5550150, 5550199, 5550123]",
    source: `pub fn shared(theirs: [u32; 4], yours: [u32; 4]) -> u8 {
    let mut count = 0;
    for contact in yours {
        if theirs.contains(&contact) {
            count += 1;
        }
    }
    count
}`,
  },
  {
    title: "Find a time to meet",
    name: "first_free_hour",
    input: [false, true, false, true, true, false, true, true],
    metadata: "[true, false, false, false, true, true, true, false]",
    source: `const HOURS: usize = 8;
const OPENING: u8 = 9;

type Free = [bool; HOURS];

pub fn first_free_hour(theirs: Free, yours: Free) -> Option<u8> {
    for hour in 0..HOURS {
        if theirs[hour] && yours[hour] {
            return Some(OPENING + hour as u8);
        }
    }
    None
}`,
  },
  {
    title: "Find common contacts",
    name: "common",
    input: ["Ada@example.org", "grace@example.org", "Edsger@example.org"],
    metadata: '["alan@example.org", "ada@example.org", "edsger@example.org"]',
    source: `type Contacts = Set<CaselessId, 20>;

pub fn common(theirs: Contacts, yours: Contacts) -> Contacts {
    theirs.intersection(&yours)
}`,
  },
];
