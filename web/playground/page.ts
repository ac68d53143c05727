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
  compiled: find("compiled", HTMLElement),
  input: find("input", HTMLInputElement),
  inputType: find("input-type", HTMLElement),
  metadata: find("metadata", HTMLInputElement),
  metadataHint: find("metadata-hint", HTMLElement),
  server: find("server", HTMLInputElement),
  key: find("key", HTMLInputElement),
  protocol: find("protocol", HTMLSelectElement),
  compiler: find("compiler", HTMLSelectElement),
  run: find("run", HTMLButtonElement),
  cancel: find("cancel", HTMLButtonElement),
  progress: find("progress", HTMLProgressElement),
  result: find("result", HTMLOutputElement),
  summary: find("summary", HTMLElement),
  error: find("error", HTMLElement),
  messages: find("messages", HTMLElement),
};

/** A pasted Bristol circuit can have more lines than are worth numbering. */
const MAX_NUMBERED_LINES = 5000;

/** Numbers the program's lines, and marks the one with a mistake. */
export function drawGutter(wrongLine?: number): void {
  const length = page.source.value.split("\n", MAX_NUMBERED_LINES).length;
  const numbers = Array.from({ length }, (_, index) => {
    const className = index + 1 === wrongLine ? "wrong" : "";
    return Object.assign(document.createElement("div"), { textContent: `${index + 1}`, className });
  });
  page.gutter.replaceChildren(...numbers);
  page.gutter.scrollTop = page.source.scrollTop;
}
