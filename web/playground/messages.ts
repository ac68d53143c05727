// The picture of a run's messages.

import type { Protocol } from "../pkg/tandem_http_client.js";
import { mayHaveSentOnlyTokens, type Run, type Transfer } from "./run.js";

/** What each request of `krrw18` and its reply carry. */
const KRRW18 = [
  ["Program and metadata", "Session id"],
  ["Oblivious transfer", "Authenticated random bits"],
  ["Authenticated random bits", "Random AND triples"],
  ["Commitment and coin", "Check of the triples"],
  ["Your input under a one-time mask", "Garbled circuit"],
  ["Proof of correct evaluation", "Masks of the result"],
];

const WITH_TOKENS = "Program, metadata and each credential's token";

/** The last two requests where the server learns a result. */
const TWO_RESULTS = [
  ["Proof of correct evaluation", "Proof of correct garbling"],
  ["Masks of the server's part of the result", "Masks of your part"],
];

/** A session that reads a sealed table privately has this request too: second, or last in a match. */
const PRIVATE_READS = ["Private reads of a sealed table", "Answers that only you can decode"];

const NAMES: Record<Protocol, string[][]> = {
  krrw18: KRRW18,
  yao: [
    ["Program and metadata", "Session id and oblivious transfer"],
    ["Your input under a one-time mask", "Garbled circuit"],
  ],
  tandem: KRRW18.slice(0, 1),
  voprf: [
    ...KRRW18.slice(0, 1),
    ["Your keys, blinded", "Their blinded tags, with a proof"],
    PRIVATE_READS,
  ],
};

export function byteSize(bytes: number): string {
  if (bytes < 1e3) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** What each of the `requests` of a run's session carries. */
function namesOf({ protocol, serverLearns }: Run, requests: number): string[][] {
  const names = serverLearns ? [...KRRW18.slice(0, -1), ...TWO_RESULTS] : NAMES[protocol];
  const hasReads = protocol !== "tandem" && requests > names.length;
  return hasReads ? [...names.slice(0, 1), PRIVATE_READS, ...names.slice(1)] : names;
}

function amount({ received, done, total }: Transfer): string {
  if (done < total) return `${byteSize(done)} of ${byteSize(total)}`;
  return received < total ? `the last ${byteSize(received)}` : byteSize(received);
}

export function drawMessages(list: HTMLElement, run: Run): void {
  const { downloads, exchanges } = run;
  const largest = Math.max(
    ...downloads.map(({ total }) => total),
    ...exchanges.flatMap(({ sent, received }) => [sent, received]),
  );
  const row = (kind: string, text: string, bytes: number): HTMLLIElement => {
    const item = Object.assign(document.createElement("li"), { className: kind });
    const bar = Object.assign(document.createElement("div"), { className: "bar" });
    bar.style.width = `${(100 * bytes) / largest}%`;
    item.append(Object.assign(document.createElement("span"), { textContent: text }), bar);
    return item;
  };
  const ofDownloads = downloads.flatMap((download) => [
    row("clear sent", "Request for a download, the same for any input →", 0),
    row("masked received", `← Sealed table or its hint, ${amount(download)}`, download.received),
  ]);
  const ofSession = exchanges.flatMap(({ request, requests, sent, received }) => {
    const unnamed = [`Request ${request}`, `Reply ${request}`];
    const [name, down] = namesOf(run, requests)[request - 1] ?? unnamed;
    const up = request === 1 && run.hasCredentials ? WITH_TOKENS : name;
    const kind = request === 1 ? "clear" : "masked";
    return [
      row(`${kind} sent`, `${up}, ${byteSize(sent)} →`, sent),
      row(`${kind} received`, `← ${down}, ${byteSize(received)}`, received),
    ];
  });
  if (mayHaveSentOnlyTokens(run))
    ofSession.push(row("clear sent", `${WITH_TOKENS} may have left, with no session →`, 0));
  list.replaceChildren(...ofDownloads, ...ofSession);
}
