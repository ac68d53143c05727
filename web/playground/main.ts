// Wires the page to its two workers: one checks the program as it is typed, and one computes.

import type { Compiler, Progress, Protocol } from "../pkg/tandem_http_client.js";
import { Engine } from "./engine.js";
import { type Example, EXAMPLES, fetchFunctions } from "./examples.js";
import type { Report, Source } from "./jobs.js";
import { byteSize, drawMessages } from "./messages.js";
import { drawGutter, page } from "./page.js";

let choices: Example[] = [];
let session = { protocol: "krrw18" as Protocol, exchanges: [] as Progress[] };
let checkTimer: number | undefined;

const checker = new Engine(showCheck);
const runner = new Engine(showRun);

function program(): Source {
  const compiler = (page.compiler.value || undefined) as Compiler | undefined;
  return { source: page.source.value, name: page.name.value.trim(), compiler };
}

function showCheck(report: Report): void {
  page.compiled.classList.toggle("wrong", report.kind === "error");
  page.source.ariaInvalid = String(report.kind === "error");
  if (report.kind === "error") {
    page.compiled.textContent = report.message;
    drawGutter(report.line);
  } else if (report.kind === "compiled") {
    const [gates, ands] = [report.gates, report.andGates].map((count) =>
      count.toLocaleString("en"),
    );
    page.compiled.textContent = `${gates} gates, ${ands} of them AND (${report.compiler})`;
    page.inputType.textContent = report.inputType;
  }
}

function checkSoon(): void {
  drawGutter();
  clearTimeout(checkTimer);
  page.compiled.textContent = "Compiling…";
  page.compiled.classList.remove("wrong");
  checkTimer = window.setTimeout(() => checker.start(program()), 200);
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
  } else if (report.kind === "result") {
    const bytes = session.exchanges.reduce((sum, { sent, received }) => sum + sent + received, 0);
    const time = `${Math.round(report.milliseconds)} ms`;
    page.result.value = report.literal;
    page.summary.textContent = `${time}, ${byteSize(bytes)} in ${session.exchanges.length} requests on ${session.protocol}`;
  } else if (report.kind === "error") {
    page.progress.value = 0;
    page.summary.textContent = "There is no result.";
    page.error.textContent = `${report.name}: ${report.message}`;
    drawGutter(report.line);
  }
}

function run(event: SubmitEvent): void {
  event.preventDefault();
  if (runner.isBusy) return;
  session = { protocol: page.protocol.value as Protocol, exchanges: [] };
  page.result.value = page.error.textContent = "";
  page.summary.textContent = "Computing…";
  page.progress.value = 0;
  page.messages.replaceChildren();
  runner.start(program(), {
    server: page.server.value.trim(),
    metadata: page.metadata.value,
    input: page.input.value,
    key: page.key.value.trim(),
    protocol: session.protocol,
  });
  showBusy();
}

function choose(): void {
  const example = choices[page.choice.selectedIndex];
  if (!example) return;
  page.source.value = example.source;
  page.source.placeholder = example.compiler === "bristol" ? "Paste the circuit's file here." : "";
  page.name.value = example.name;
  page.input.value = example.input;
  page.metadata.value = example.metadata;
  page.compiler.value = example.compiler ?? "";
  page.metadataHint.textContent = EXAMPLES.includes(example)
    ? "Sent as it is. An echo server uses it as its own input."
    : "Sent as it is. It chooses among the server's inputs.";
  checkSoon();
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
  const isUntouched = page.source.value === before?.source && page.input.value === before.input;
  offer(published);
  // What a person has typed or chosen is never replaced.
  const kept = choices.findIndex(({ title }) => title === before?.title);
  if (isUntouched && before === EXAMPLES[0] && published.length > 0) choose();
  else page.choice.selectedIndex = kept;
}

page.form.addEventListener("submit", run);
page.cancel.addEventListener("click", () => runner.cancel());
page.choice.addEventListener("change", choose);
page.source.addEventListener("scroll", () => (page.gutter.scrollTop = page.source.scrollTop));
for (const field of [page.source, page.name, page.compiler])
  field.addEventListener("input", checkSoon);
for (const field of [page.server, page.key])
  field.addEventListener("change", () => void loadFunctions());

page.server.value = new URL(".", location.href).href;
offer([]);
choose();
void loadFunctions();
