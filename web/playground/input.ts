// The person's input: a form where its type allows one, and text or a file for any.

import type { Shape, Value } from "../pkg/tandem_http_client.js";
import type { Field, Gathered } from "./field.js";
import { buildField } from "./form.js";
import type { CredentialPart, Entry, Part } from "./jobs.js";
import { element, page } from "./page.js";
import { PasteBox } from "./paste.js";
import { committedPaths, hasForm } from "./shapes.js";

const pasted = new PasteBox();
const mistake = Object.assign(element("p", "", "mistake"), { id: "mistake" });

/** The type that the form was built for. */
let type: Shape | undefined;
let form: Field | undefined;
let initial: Value | undefined;
let controls: Gathered["controls"] = new Map();
let blamed: HTMLElement | undefined;
let isTouched = false;

function showMode(): void {
  const isForm = form !== undefined && page.asForm.checked;
  page.tokenHint.hidden = !type || committedPaths(type).length === 0;
  page.modes.hidden = form === undefined;
  // A hidden field that is required would stop the form from being sent.
  page.fields.hidden = page.fields.disabled = !isForm;
  pasted.element.hidden = isForm;
  // Other fields now hold the input, although nobody has typed.
  page.entry.dispatchEvent(new Event("rebuilt"));
}

export function isInputTouched(): boolean {
  return isTouched;
}

/** Starts over. Until a type is known, there is only text. */
export function resetInput(value: Value | undefined): void {
  [type, form, initial, isTouched] = [undefined, undefined, value, false];
  pasted.reset(value === undefined ? "" : JSON.stringify(value).replaceAll(",", ", "));
  pasted.expect(undefined);
  page.inputType.textContent = "";
  page.asForm.checked = true;
  clearMistake();
  showMode();
}

/** What has been entered stays for as long as the type does. */
export function expectInput(shape: Shape): void {
  if (JSON.stringify(shape) === JSON.stringify(type)) return;
  const isWriting = isTouched || pasted.element.contains(document.activeElement);
  if (!form && isWriting) page.asText.checked = true;
  form = hasForm(shape) ? buildField(shape, { path: "", label: "Value", initial }) : undefined;
  [type, initial] = [shape, undefined];
  page.fields.replaceChildren(form?.element ?? "");
  page.inputType.textContent = shape.name;
  pasted.expect(shape);
  clearMistake();
  showMode();
}

function gather(controls: Gathered["controls"]): Entry {
  if (form && page.asForm.checked) {
    const [parts, credentials]: [Part[], CredentialPart[]] = [[], []];
    return { value: form.read({ controls, parts, credentials }), parts, credentials };
  }
  controls.set("", pasted.control);
  return pasted.read();
}

/** Reads the input for a run, and remembers its fields for `showMistake`. */
export function readInput(): Entry {
  controls = new Map();
  return gather(controls);
}

/** The input so far, once there is any and its type is known. */
export function currentInput(): { shape: Shape; entry: Entry } | undefined {
  const entry = gather(new Map());
  const isBlank = "contents" in entry ? entry.contents === "" : !isTouched;
  return type && !isBlank ? { shape: type, entry } : undefined;
}

export function clearMistake(): void {
  blamed?.removeAttribute("aria-invalid");
  blamed?.removeAttribute("aria-describedby");
  blamed = undefined;
  mistake.remove();
}

/** Marks the field at `path`, or else the nearest around it, and says beside it what is wrong. */
export function showMistake(path: string, cause: string): void {
  const around = [...controls.keys()].filter(
    (own) => own === "" || (path.startsWith(own) && /^($|[.[])/.test(path.slice(own.length))),
  );
  const nearest = around.reduce(
    (longest, own) => (own.length > longest.length ? own : longest),
    "",
  );
  const found = controls.get(nearest);
  const control = "input, select, textarea";
  blamed =
    (found?.matches(control) ? found : found?.querySelector<HTMLElement>(control)) ?? undefined;
  if (!blamed) return;
  mistake.textContent = cause;
  const holder = blamed.closest(".rows") ?? blamed.closest(".cells");
  if (holder) holder.after(mistake);
  else blamed.closest("label")?.after(mistake);
  blamed.ariaInvalid = "true";
  blamed.setAttribute("aria-describedby", mistake.id);
  blamed.focus();
  mistake.scrollIntoView({ block: "nearest" });
}

pasted.text.id = "input";
pasted.file.id = "file";
pasted.column.id = "column";
pasted.format.id = "format";
page.fields.after(pasted.element);
page.modes.addEventListener("change", showMode);
page.entry.addEventListener("input", () => (isTouched = true));
