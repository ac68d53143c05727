// Wires the page to its two workers: one checks the program as it is typed, and one computes.

import type { Compiler, Progress, Protocol } from "../pkg/tandem_http_client.js";
import { checkSoon } from "./check.js";
import { askFor, isAwaitingConsent, readConsent } from "./consent.js";
import { expectConstants, fullNames, readConstants, withConstants } from "./constants.js";
import { drawGutter, followScrolling } from "./editor.js";
import { Engine } from "./engine.js";
import { type Example, EXAMPLES } from "./examples.js";
import { isInputTouched, readInput, resetInput, showMistake } from "./input.js";
import type { Report, Source } from "./jobs.js";
import { byteSize, drawMessages } from "./messages.js";
import { element, page } from "./page.js";
import { fetchFunctions } from "./published.js";
import { clearResult, showResult } from "./result.js";

let choices: Example[] = [];
let session = { protocol: "krrw18" as Protocol, exchanges: [] as Progress[] };
/** Editing a server's text does not make it the person's own. Only choosing an example does. */
let isFetched = false;

const runner = new Engine(showRun);

function program(): Source {
  const compiler = (page.compiler.value || undefined) as Compiler | undefined;
  const protocol = page.protocol.value as Protocol;
  const [source, name] = [page.source.value, page.name.value.trim()];
  const listed = choices[page.choice.selectedIndex]?.listed;
  return { source, name, compiler, isFetched, protocol, listed };
}

function showBusy(): void {
  // A button that is disabled outright would lose the keyboard's focus.
  page.run.ariaDisabled = String(runner.isBusy);
  if (!runner.isBusy && document.activeElement === page.cancel) page.run.focus();
  page.cancel.disabled = !runner.isBusy;
}

function showRun(report: Report): void {
  showBusy();
  if (report.kind === "progress") {
    session.exchanges.push(report.progress);
    page.progress.value = report.progress.request / report.progress.requests;
    drawMessages(page.messages, session.exchanges, session.protocol);
  } else if (report.kind === "notes") {
    page.notes.replaceChildren(
      ...report.notes.map((note) => element("p", `Note: ${note}.`, "warning")),
    );
  } else if (report.kind === "warning") {
    page.warning.textContent = `Warning: ${report.message}.`;
  } else if (report.kind === "result") {
    const bytes = session.exchanges.reduce((sum, { sent, received }) => sum + sent + received, 0);
    const time = `${Math.round(report.milliseconds)} ms`;
    const { compiler, constants } = report.answer;
    showResult(report.answer);
    // A long form leaves the result out of sight.
    page.result.scrollIntoView({ block: "nearest" });
    page.summary.textContent = `${time}, ${byteSize(bytes)} in ${session.exchanges.length} requests on ${session.protocol}, compiled by ${compiler}${withConstants(fullNames(constants))}`;
  } else if (report.kind === "error") {
    page.progress.value = 0;
    page.summary.textContent = "There is no result.";
    page.error.textContent = `${report.name}: ${report.message}`;
    if (report.name === "Panic") drawGutter([report.line]);
    if (report.name === "ConsentRequired")
      askFor(report.serverLearns && { server: report.serverLearns });
    if (report.field !== undefined) showMistake(report.field, report.message);
  }
}

function run(event: SubmitEvent): void {
  event.preventDefault();
  if (runner.isBusy) return;
  if (isAwaitingConsent()) {
    page.error.textContent =
      "Nothing was sent. This function runs only if you agree that the server learns its part.";
    page.agree.focus();
    return;
  }
  session = { protocol: page.protocol.value as Protocol, exchanges: [] };
  clearResult();
  page.notes.replaceChildren();
  page.warning.textContent = page.error.textContent = "";
  page.summary.textContent = "Computing…";
  page.progress.value = 0;
  page.messages.replaceChildren();
  runner.start(program(), {
    server: page.server.value.trim(),
    metadata: page.metadata.value,
    input: readInput(),
    constants: readConstants(),
    key: page.key.value.trim(),
    consent: readConsent(),
  });
  showBusy();
}

function showNotice(): void {
  page.notice.textContent = (isFetched && choices[page.choice.selectedIndex]?.notice) || "";
  if (page.notice.textContent) page.settings.open = true;
}

function askAnew(): void {
  const name = page.name.value.trim();
  askFor(choices.find((choice) => choice.isFetched && choice.name === name)?.learners);
}

function choose(): void {
  const example = choices[page.choice.selectedIndex];
  if (!example) return;
  page.source.value = example.source;
  page.source.placeholder = example.compiler === "bristol" ? "Paste the circuit's file here." : "";
  page.name.value = example.name;
  resetInput(example.input);
  expectConstants([]);
  page.metadata.value = example.metadata;
  page.compiler.value = example.compiler ?? "";
  page.anyCompiler.disabled = isFetched = example.isFetched ?? false;
  page.metadataHint.textContent = isFetched
    ? "Sent as it is. It chooses among the server's inputs."
    : "Sent as it is. An echo server uses it as its own input.";
  showNotice();
  askAnew();
  checkSoon(program(), 0);
}

function offer(published: Example[]): void {
  const group = (label: string, examples: Example[]): HTMLOptGroupElement[] => {
    const element = Object.assign(document.createElement("optgroup"), { label });
    element.append(...examples.map(({ title }) => new Option(title)));
    return examples.length > 0 ? [element] : [];
  };
  choices = [...published, ...EXAMPLES];
  page.choice.replaceChildren(
    ...group("On this server", published),
    ...group("Examples for an echo server", EXAMPLES),
  );
}

async function loadFunctions(): Promise<void> {
  const published = await fetchFunctions(page.server.value.trim(), page.key.value.trim());
  const before = choices[page.choice.selectedIndex];
  const isUntouched = page.source.value === before?.source && !isInputTouched();
  offer(published);
  // What a person has typed or chosen is never replaced.
  const kept = choices.findIndex(({ title }) => title === before?.title);
  if (isUntouched && before === EXAMPLES[0] && published.length > 0) choose();
  else page.choice.selectedIndex = kept;
  showNotice();
  askAnew();
}

page.form.addEventListener("submit", run);
page.cancel.addEventListener("click", () => runner.cancel());
page.choice.addEventListener("change", choose);
page.source.addEventListener("scroll", followScrolling);
for (const field of [page.source, page.name, page.compiler, page.protocol])
  field.addEventListener("input", () => checkSoon(program()));
for (const field of [page.source, page.name, page.server]) field.addEventListener("input", askAnew);
for (const field of [page.server, page.key])
  field.addEventListener("change", () => void loadFunctions());

page.server.value = new URL(".", location.href).href;
offer([]);
choose();
void loadFunctions();
