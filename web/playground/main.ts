// Wires the form to the workers, and to the state that the outcome is drawn from.

import type { Compiler, Protocol } from "../pkg/tandem_http_client.js";
import { checkSoon } from "./check.js";
import { choose, chosen, keepEdits, outputSplitOf, offer } from "./choices.js";
import {
  askServer,
  forgetStated,
  obstacleToPins,
  readPins,
  resetCommitments,
  showStated,
  takeReviewBack,
} from "./commitments.js";
import { askFor, isAwaitingConsent, readConsent } from "./consent.js";
import { expectConstants, readConstants } from "./constants.js";
import { followScrolling } from "./editor.js";
import { Engine } from "./engine.js";
import { DEFAULT_EXAMPLE, EXAMPLES, NO_METADATA } from "./examples.js";
import { isInputTouched, readInput, resetInput } from "./input.js";
import type { Failure, Inquiry, Source } from "./jobs.js";
import { bindKeyToServer } from "./key.js";
import { showListing } from "./listing.js";
import { draw, reveal } from "./outcome.js";
import { page, setText } from "./page.js";
import { previewSoon } from "./preview.js";
import { fetchFunctions } from "./published.js";
import { type Action, isInDoubt, isUnderWay, reduce, type State } from "./run.js";

let state: State = {};
/** The request for the server's functions. Only the newest counts. */
let listing = { done: Promise.resolve(), number: 0 };
/** The server's function has replaced the example, perhaps during a click on Run. */
let isUnseen = false;
let isMetadataTyped = false;

const runner = new Engine(dispatch);

function dispatch(action: Action): void {
  state = reduce(state, action);
  const run = state.latest;
  if (action.kind === "error" && !run?.isStale) askToMend(action);
  // Running again would give the server a second result, which takes a new consent.
  if (action.kind === "error" && isInDoubt(run)) page.agree.checked = false;
  draw(state);
  if (run && ["begin", "cancel", "result", "error"].includes(action.kind)) reveal(run);
}

/** Opens the part of the form that mends this failure. */
function askToMend({ name, serverLearns, stated }: Failure): void {
  if (name === "ConsentRequired") askFor(serverLearns && { server: serverLearns });
  if (name === "PinMismatch") showStated(stated);
  if (name === "Unauthorized" || name === "DownloadTooLarge") page.settings.open = true;
}

function program(): Source {
  const compiler = (page.compiler.value || undefined) as Compiler | undefined;
  const protocol = page.protocol.value as Protocol;
  const [source, name] = [page.source.value, page.name.value.trim()];
  const { isFetched = false, listed } = chosen();
  return { source, name, compiler, isFetched, protocol, listed };
}

function inquiry(): Inquiry {
  const [server, key] = [page.server.value.trim(), page.key.value.trim()];
  return { server, key, metadata: page.metadata.value, waitSeconds: page.wait.valueAsNumber };
}

function begin(): void {
  const { name, protocol } = program();
  const [serverLearns, waitSeconds] = [readConsent()?.serverLearns, page.wait.valueAsNumber];
  const isPinned = readPins() !== undefined;
  dispatch({ kind: "begin", request: { name, protocol, serverLearns, isPinned, waitSeconds } });
}

function holdBack(reason: string): void {
  dispatch({ kind: "error", name: "", message: `Nothing was sent. ${reason}` });
}

async function run(): Promise<void> {
  if (isUnderWay(state.latest)) return;
  // A key that has just been typed may yet replace the example with the server's own function.
  if (chosen() === DEFAULT_EXAMPLE) {
    begin();
    await listing.done;
    if (!isUnderWay(state.latest) || runner.isBusy) return;
  }
  begin();
  const obstacle = obstacleToPins();
  if (isUnseen && !isInputTouched()) {
    holdBack(`The server's function “${chosen().name}” is now open. Give your input, and run it.`);
  } else if (obstacle) {
    holdBack(obstacle.reason);
    obstacle.control.focus();
  } else if (isAwaitingConsent()) {
    holdBack("This function runs only if you agree that the server learns its part.");
    page.agree.focus();
  } else {
    const computation = {
      ...inquiry(),
      input: readInput(),
      constants: readConstants(),
      consent: readConsent(),
      pins: readPins(),
      maxDownload: page.maxDownload.valueAsNumber * 1e6,
    };
    runner.start({ kind: "run", program: program(), computation });
  }
  isUnseen = false;
}

function cancel(): void {
  dispatch({ kind: "cancel" });
  // Only the worker knows whether the server may have its result already.
  runner.cancel({ awaitsWorker: state.latest?.serverLearns !== undefined });
}

function showNotice(): void {
  setText(page.notice, chosen().notice ?? "");
  if (chosen().notice) page.settings.open = true;
}

function askAnew(): void {
  askFor(outputSplitOf(page.name.value.trim()));
  takeReviewBack();
}

function fillForm(): void {
  const { source, name, input, metadata, compiler, isFetched = false } = chosen();
  page.source.value = source;
  page.source.placeholder = compiler === "bristol" ? "Paste the circuit's file here." : "";
  page.name.value = name;
  resetInput(input);
  expectConstants([]);
  resetCommitments(isFetched);
  page.metadata.value = metadata;
  page.compiler.value = compiler ?? "";
  page.anyCompiler.disabled = isFetched;
  page.metadataHint.textContent = isFetched
    ? "Sent as it is. It chooses among the server's inputs."
    : `Sent as it is. An echo server uses it as its own input, and most others expect ${NO_METADATA}.`;
  isUnseen = false;
  isMetadataTyped = !EXAMPLES.some((own) => own.name === name && own.metadata === metadata);
  showNotice();
  askAnew();
  checkSoon(program(), 0);
  dispatch({ kind: "edit" });
}

async function list(number: number, isByPerson: boolean): Promise<void> {
  const key = page.key.value.trim();
  const found = await fetchFunctions(page.server.value.trim(), key);
  if (number !== listing.number) return;
  const split = (): string => JSON.stringify(outputSplitOf(page.name.value.trim()));
  const before = split();
  offer(found.functions);
  showListing(found, key !== "");
  // A listed function replaces only the default example, if there is a key or no input yet.
  const [first] = found.functions;
  if (first && chosen() === DEFAULT_EXAMPLE && (key !== "" || !isInputTouched())) {
    choose(first);
    fillForm();
    isUnseen = isByPerson || isUnderWay(state.latest);
  }
  showNotice();
  if (split() !== before) askAnew();
}

function listAnew(isByPerson: boolean): void {
  const number = listing.number + 1;
  listing = { done: list(number, isByPerson), number };
}

page.form.addEventListener("submit", (event) => {
  event.preventDefault();
  void run();
});
page.form.addEventListener("input", ({ target }) => {
  if (target === page.choice) return;
  const { source, name, compiler } = program();
  keepEdits({ source, name, compiler, metadata: page.metadata.value });
  dispatch({ kind: "edit" });
});
// A field in the closed settings could not show why it stops the run.
for (const field of [page.wait, page.maxDownload])
  field.addEventListener("invalid", () => (page.settings.open = true));
page.cancel.addEventListener("click", cancel);
page.choice.addEventListener("change", () => {
  choose();
  fillForm();
});
page.entry.addEventListener("input", previewSoon);
page.entry.addEventListener("rebuilt", previewSoon);
page.ask.addEventListener("click", () => askServer(program(), inquiry()));
// Metadata that the person has typed leaves only when they say so.
page.commitments.addEventListener("rebuilt", () => {
  if (chosen().isFetched && page.metadata.value === NO_METADATA) askServer(program(), inquiry());
});
for (const field of [page.name, page.metadata, page.server, page.key])
  field.addEventListener("input", forgetStated);
page.source.addEventListener("scroll", followScrolling);
page.metadata.addEventListener("input", () => (isMetadataTyped = true));
// An example's metadata is an input to that function alone.
page.name.addEventListener("input", () => {
  if (!isMetadataTyped) page.metadata.value = NO_METADATA;
});
for (const field of [page.source, page.name, page.compiler, page.protocol])
  field.addEventListener("input", () => checkSoon(program()));
for (const field of [page.source, page.name, page.server]) field.addEventListener("input", askAnew);
for (const field of [page.server, page.key]) field.addEventListener("change", () => listAnew(true));

page.server.value = new URL(".", location.href).href;
bindKeyToServer();
runner.load();
offer([]);
fillForm();
listAnew(false);
