// The page's elements. Text from a program, a result or a server only ever goes in as text.

function find<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page lacks #${id}`);
  return element;
}

export const page = {
  form: find("form", HTMLFormElement),
  choice: find("choice", HTMLSelectElement),
  name: find("function", HTMLInputElement),
  source: find("source", HTMLTextAreaElement),
  gutter: find("gutter", HTMLElement),
  underlines: find("underlines", HTMLElement),
  remarks: find("remarks", HTMLElement),
  listing: find("listing", HTMLElement),
  listingText: find("listing-text", HTMLElement),
  enterKey: find("enter-key", HTMLButtonElement),
  unsaved: find("unsaved", HTMLElement),
  notice: find("notice", HTMLElement),
  compiled: find("compiled", HTMLElement),
  entry: find("entry", HTMLFieldSetElement),
  modes: find("modes", HTMLElement),
  asForm: find("as-form", HTMLInputElement),
  asText: find("as-text", HTMLInputElement),
  fields: find("fields", HTMLFieldSetElement),
  reading: find("reading", HTMLElement),
  readingNotes: find("reading-notes", HTMLElement),
  credentials: find("credentials", HTMLElement),
  tokenHint: find("token-hint", HTMLElement),
  constants: find("constants", HTMLElement),
  inputType: find("input-type", HTMLElement),
  metadata: find("metadata", HTMLInputElement),
  metadataHint: find("metadata-hint", HTMLElement),
  commitments: find("commitments", HTMLFieldSetElement),
  committedTypes: find("committed-types", HTMLElement),
  stated: find("stated", HTMLElement),
  ask: find("ask", HTMLButtonElement),
  pins: find("pins", HTMLTextAreaElement),
  review: find("review", HTMLElement),
  reviewed: find("reviewed", HTMLInputElement),
  consent: find("consent", HTMLFieldSetElement),
  outputSplit: find("learners", HTMLElement),
  doubt: find("doubt", HTMLElement),
  agree: find("agree", HTMLInputElement),
  reference: find("reference", HTMLInputElement),
  sentBy: find("sent-by", HTMLElement),
  neverLeft: find("never-left", HTMLElement),
  server: find("server", HTMLInputElement),
  key: find("key", HTMLInputElement),
  keyHint: find("key-hint", HTMLElement),
  wait: find("wait", HTMLInputElement),
  maxDownload: find("max-download", HTMLInputElement),
  protocol: find("protocol", HTMLSelectElement),
  protocolChoice: find("protocol-choice", HTMLElement),
  protocolHint: find("protocol-hint", HTMLElement),
  matchHint: find("match-hint", HTMLElement),
  commitmentHint: find("commitment-hint", HTMLElement),
  compiler: find("compiler", HTMLSelectElement),
  anyCompiler: find("any-compiler", HTMLOptionElement),
  settings: find("settings", HTMLDetailsElement),
  run: find("run", HTMLButtonElement),
  cancel: find("cancel", HTMLButtonElement),
  progress: find("progress", HTMLProgressElement),
  outcome: find("outcome", HTMLElement),
  resultTitle: find("result-title", HTMLElement),
  earlier: find("earlier", HTMLDetailsElement),
  earlierTitle: find("earlier-title", HTMLElement),
  earlierText: find("earlier-text", HTMLElement),
  result: find("result", HTMLOutputElement),
  table: find("table", HTMLElement),
  asLiteral: find("as-literal", HTMLDetailsElement),
  literal: find("literal", HTMLElement),
  checked: find("checked", HTMLElement),
  notes: find("notes", HTMLElement),
  summary: find("summary", HTMLElement),
  warning: find("warning", HTMLElement),
  error: find("error", HTMLElement),
  messages: find("messages", HTMLElement),
};

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  textContent: string,
  className = "",
): HTMLElementTagNameMap[Tag] {
  return Object.assign(document.createElement(tag), { textContent, className });
}

export function definitions(entries: [term: string, text: string][]): HTMLElement {
  const list = element("dl", "", "definitions");
  for (const [term, text] of entries) list.append(element("dt", term), element("dd", text));
  return list;
}

export function shortened(text: string, maxCharacters: number): string {
  return text.length > maxCharacters ? `${text.slice(0, maxCharacters)}…` : text;
}

/** A live region is announced whenever it is written to, so only a change is written. */
export function setText(target: HTMLElement, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

export function showNotes(target: HTMLElement, notes: string[]): void {
  const texts = notes.map((note) => `Note: ${note}.`);
  if (target.textContent !== texts.join(""))
    target.replaceChildren(...texts.map((text) => element("p", text, "warning")));
}
