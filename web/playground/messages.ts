// The picture of a session's messages.

import type { Progress, Protocol } from "../pkg/tandem_http_client.js";

/** What each request of `krrw18` and its reply carry. */
const KRRW18 = [
  ["Program and metadata", "Session id"],
  ["Oblivious transfer", "Authenticated random bits"],
  ["Authenticated random bits", "Random AND triples"],
  ["Commitment and coin", "Check of the triples"],
  ["Your input under a one-time mask", "Garbled circuit"],
  ["Proof of correct evaluation", "Masks of the result"],
];

/** The last two requests where the server learns a result. */
const TWO_RESULTS = [
  ["Proof of correct evaluation", "Proof of correct garbling"],
  ["Masks of the server's part of the result", "Masks of your part"],
];

const NAMES: Record<Protocol, string[][]> = {
  krrw18: KRRW18,
  yao: [
    ["Program and metadata", "Session id and oblivious transfer"],
    ["Your input under a one-time mask", "Garbled circuit"],
  ],
  tandem: KRRW18.slice(0, 1),
};

export function byteSize(bytes: number): string {
  if (bytes < 1e3) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function drawMessages(list: HTMLElement, exchanges: Progress[], protocol: Protocol): void {
  const largest = Math.max(...exchanges.flatMap(({ sent, received }) => [sent, received]));
  const row = (kind: string, text: string, bytes: number): HTMLLIElement => {
    const item = Object.assign(document.createElement("li"), { className: kind });
    const bar = Object.assign(document.createElement("div"), { className: "bar" });
    bar.style.width = `${(100 * bytes) / largest}%`;
    item.append(Object.assign(document.createElement("span"), { textContent: text }), bar);
    return item;
  };
  const rows = exchanges.flatMap(({ request, requests, sent, received }) => {
    const hasTwo = protocol === "krrw18" && requests > KRRW18.length;
    const names = hasTwo ? [...KRRW18.slice(0, -1), ...TWO_RESULTS] : NAMES[protocol];
    const [up, down] = names[request - 1] ?? [`Request ${request}`, `Reply ${request}`];
    const kind = request === 1 ? "clear" : "masked";
    return [
      row(`${kind} sent`, `${up}, ${byteSize(sent)} →`, sent),
      row(`${kind} received`, `← ${down}, ${byteSize(received)}`, received),
    ];
  });
  list.replaceChildren(...rows);
}
