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
  notice: find("notice", HTMLElement),
  compiled: find("compiled", HTMLElement),
  input: find("input", HTMLInputElement),
  inputType: find("input-type", HTMLElement),
  metadata: find("metadata", HTMLInputElement),
  metadataHint: find("metadata-hint", HTMLElement),
  server: find("server", HTMLInputElement),
  key: find("key", HTMLInputElement),
  protocol: find("protocol", HTMLSelectElement),
  compiler: find("compiler", HTMLSelectElement),
  anyCompiler: find("any-compiler", HTMLOptionElement),
  settings: find("settings", HTMLDetailsElement),
  run: find("run", HTMLButtonElement),
  cancel: find("cancel", HTMLButtonElement),
  progress: find("progress", HTMLProgressElement),
  result: find("result", HTMLOutputElement),
  summary: find("summary", HTMLElement),
  warning: find("warning", HTMLElement),
  error: find("error", HTMLElement),
  messages: find("messages", HTMLElement),
};

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  textContent: string,
  className = "",
): HTMLElementTagNameMap[Tag] {
  return Object.assign(document.createElement(tag), { textContent, className });
}
