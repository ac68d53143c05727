// What all the fields of a form have in common, and those that hold a single value.

import type { Shape, Value } from "../pkg/tandem_http_client.js";
import type { CredentialPart, Part } from "./jobs.js";
import { element } from "./page.js";
import { isNumber } from "./shapes.js";

/** What reading a form gathers beside its value. */
export interface Gathered {
  /** By the path that an error would name. Of several at one path, the innermost stays. */
  controls: Map<string, HTMLElement>;
  parts: Part[];
  credentials: CredentialPart[];
}

export interface Field {
  element: HTMLElement;
  read(gathered: Gathered): Value;
}

export interface Place {
  /** As the library's errors spell it, such as `weights[3]`. */
  path: string;
  label: string;
  initial?: Value;
  /** It is one of an array's cells, which have no room for a label. */
  isCell?: boolean;
}

function caption(label: string, hint: string): (Node | string)[] {
  return [label, " ", element("small", hint)];
}

export function labelled(label: string, hint: string, control: HTMLElement): HTMLElement {
  const [wrapper, title] = [element("label", ""), element("span", "")];
  title.append(...caption(label, hint));
  wrapper.append(title, control);
  return wrapper;
}

export function group(label: string, hint: string, ...children: HTMLElement[]): HTMLElement {
  const [fieldset, legend] = [element("fieldset", "", "group"), element("legend", "")];
  legend.append(...caption(label, hint));
  fieldset.append(legend, ...children);
  return fieldset;
}

export function textBox(initial = ""): HTMLInputElement {
  return Object.assign(element("input", ""), { value: initial });
}

function hint(shape: Shape): string {
  if (shape.kind === "integer" && shape.bits <= 16) return `${shape.min} to ${shape.max}`;
  if (shape.kind === "id") return shape.name === "Id" ? "text" : "text, in any letter case";
  return shape.name;
}

function single(shape: Shape, place: Place, control: HTMLInputElement, value: () => Value): Field {
  const { path, label, isCell } = place;
  if (isCell) control.ariaLabel = control.title = path;
  return {
    element: isCell ? control : labelled(label, hint(shape), control),
    read({ controls }) {
      controls.set(path, control);
      return value();
    },
  };
}

export function checkboxField(shape: Shape, place: Place): Field {
  const box = Object.assign(element("input", ""), { type: "checkbox" });
  box.checked = place.initial === true;
  return single(shape, place, box, () => box.checked);
}

/** A number stays text too, so that the library alone reads it, with all its digits. */
export function textField(shape: Shape, place: Place): Field {
  const { initial } = place;
  const box = textBox(typeof initial === "object" ? "" : initial?.toString());
  box.required = isNumber(shape) || shape.kind === "id";
  // A phone's keypad for numbers has no minus sign.
  if (shape.kind === "integer" && !shape.signed) box.inputMode = "numeric";
  return single(shape, place, box, () => box.value);
}
