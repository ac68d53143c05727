// The client's constants, which the server sees.

import type { Constants, Parties } from "../pkg/tandem_http_client.js";
import { labelled, textBox } from "./field.js";
import { element, page } from "./page.js";

let boxes = new Map<string, HTMLInputElement>();

function emptyBox(): HTMLInputElement {
  const box = textBox();
  box.pattern = String.raw`\s*(true|false|-?\d+)?\s*`;
  box.title = "A whole number, true or false";
  return box;
}

/** What has been typed for a name stays. */
export function expectConstants(names: string[]): void {
  if (names.join() === [...boxes.keys()].join()) return;
  boxes = new Map(names.map((name) => [name, boxes.get(name) ?? emptyBox()]));
  const labels = [...boxes].map(([name, box]) => {
    const label = labelled(`Constant ${name}`, "", box);
    label.append(element("small", "Sent as it is. Left empty, it is the length of what it sizes."));
    return label;
  });
  page.constants.replaceChildren(...labels);
}

export function readConstants(): Constants {
  const typed = [...boxes].map(([name, box]) => [name, box.value.trim()] as const);
  const read = (text: string): boolean | bigint =>
    /\d/.test(text) ? BigInt(text) : text === "true";
  return Object.fromEntries(
    typed.filter(([, text]) => text).map(([name, text]) => [name, read(text)]),
  );
}

/** Both parties' constants, by the names that a program has for them. */
export function fullNames({ server, client }: Parties<Constants>): Constants {
  const entries = [server, client].flatMap((own, party) =>
    Object.entries(own).map(([name, value]) => [`PARTY_${party}::${name}`, value] as const),
  );
  return Object.fromEntries(entries);
}

/** `, with PARTY_0::N = 5`, or nothing. */
export function withConstants(constants: Constants): string {
  const each = Object.entries(constants).map(([name, value]) => `${name} = ${value}`);
  return each.length > 0 ? `, with ${each.join(", ")}` : "";
}
