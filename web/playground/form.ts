// The fields for a value of any type.

import type { Shape, Value } from "../pkg/tandem_http_client.js";
import { checkboxField, type Field, group, labelled, type Place, textField } from "./field.js";
import { element } from "./page.js";
import { PasteBox } from "./paste.js";
import {
  type Collection,
  isCollection,
  isHollow,
  isNumber,
  isSmallArray,
  isUnit,
  type Of,
} from "./shapes.js";

/** Fewer bytes than this are more likely numbers, and more are more likely text. */
const MIN_TEXT_BYTES = 9;
const CELLS_IN_A_ROW = 8;

/** One of a list of ways to give a value. Its fields are made when it is first chosen. */
interface Choice {
  title: string;
  field(): Field | undefined;
  value?(inner: Value): Value;
}

export function buildField(shape: Shape, place: Place): Field {
  if (isCollection(shape)) return collectionField(shape, place);
  switch (shape.kind) {
    case "bool":
      return checkboxField(shape, place);
    case "struct":
      return structField(shape, place);
    case "tuple":
      return tupleField(shape.items, shape.name, place);
    case "enum":
      return enumField(shape, place);
    case "option":
      return optionField(shape, place);
    case "committed":
      return credentialField(shape, place);
    default:
      return textField(shape, place);
  }
}

function joined(
  wrapper: HTMLElement,
  path: string,
  fields: Field[],
  join: (values: Value[]) => Value,
): Field {
  return {
    element: wrapper,
    read(gathered) {
      gathered.controls.set(path, wrapper);
      return join(fields.map((field) => field.read(gathered)));
    },
  };
}

function grid(fields: Field[], className: string): HTMLElement {
  const holder = element("div", "", className);
  holder.append(...fields.map((field) => field.element));
  return holder;
}

/** The whole input needs no frame of its own. */
function framed({ path, label }: Place, hint: string, content: HTMLElement): HTMLElement {
  return path ? group(label, hint, content) : content;
}

function structField({ name, fields: declared }: Of<"struct">, place: Place): Field {
  const fields = declared.map(({ name, type }) =>
    buildField(type, { path: place.path ? `${place.path}.${name}` : name, label: name }),
  );
  return joined(framed(place, name, grid(fields, "fields")), place.path, fields, (values) =>
    Object.fromEntries(declared.map(({ name }, index) => [name, values[index] ?? null])),
  );
}

function tupleField(items: Shape[], name: string, place: Place): Field {
  const fields = items.map((item, index) =>
    buildField(item, { path: `${place.path}.${index}`, label: `${place.path}.${index}` }),
  );
  const content =
    fields.length > 0 ? grid(fields, "fields") : element("small", "Nothing to enter.");
  return joined(framed(place, name, content), place.path, fields, (values) => values);
}

function choiceField(place: Place, hint: string, choices: Choice[], chosen = 0): Field {
  const [select, slot, wrapper] = [
    element("select", ""),
    element("div", ""),
    element("div", "", "choice"),
  ];
  select.append(...choices.map(({ title }) => new Option(title)));
  select.selectedIndex = chosen;
  const made = new Map<number, Field | undefined>();
  const show = (): void => {
    const index = select.selectedIndex;
    if (!made.has(index)) made.set(index, choices[index]?.field());
    slot.replaceChildren(made.get(index)?.element ?? "");
  };
  select.addEventListener("change", show);
  show();
  wrapper.append(labelled(place.label, hint, select), slot);
  return {
    element: wrapper,
    read(gathered) {
      gathered.controls.set(place.path, select);
      const inner = made.get(select.selectedIndex)?.read(gathered) ?? null;
      return choices[select.selectedIndex]?.value?.(inner) ?? inner;
    },
  };
}

function enumField({ name, variants }: Of<"enum">, { path, label }: Place): Field {
  const choices = variants.map(({ name: title, items }): Choice => {
    const [only, second] = items ?? [];
    const place = { path, label: title };
    return {
      title,
      field: () => only && (second ? tupleField(items ?? [], "", place) : buildField(only, place)),
      value: (inner) => (items ? { [title]: only ? inner : [] } : title),
    };
  });
  return choiceField({ path, label }, name, choices);
}

function optionField({ name, item }: Of<"option">, { path, label }: Place): Field {
  const some: Choice = {
    title: "Some",
    field: () => (isUnit(item) ? undefined : buildField(item, { path, label: `${label}'s value` })),
    value: (inner) =>
      isUnit(item) || (item.kind === "option" && isHollow(inner)) ? { Some: inner } : inner,
  };
  return choiceField({ path, label }, name, [{ title: "None", field: () => undefined }, some]);
}

function collectionField(shape: Collection, place: Place): Field {
  const items = (): Field => (isSmallArray(shape) ? arrayField : pastedField)(shape, place);
  if (!shape.text || place.isCell) return items();
  const text = (): Field => textField(shape, { ...place, label: `${place.label} as text` });
  const choices = [
    { title: "Text", field: text },
    { title: "Numbers", field: items },
  ];
  const isNumbers = shape.kind === "array" && (shape.length ?? Infinity) < MIN_TEXT_BYTES;
  return choiceField(place, shape.name, choices, Number(isNumbers));
}

function isCell(shape: Shape): boolean {
  return isNumber(shape) || shape.kind === "bool";
}

function arrayField({ name, item, length }: Collection, place: Place): Field {
  const isRow =
    isCollection(item) &&
    isCell(item.item) &&
    isSmallArray(item) &&
    (item.length ?? 0) <= CELLS_IN_A_ROW;
  const fields = Array.from({ length: length ?? 0 }, (_, index) => {
    const path = `${place.path}[${index}]`;
    const initial = Array.isArray(place.initial) ? place.initial[index] : undefined;
    return buildField(item, { path, label: path, initial, isCell: isRow || isCell(item) });
  });
  const layout = isCell(item) ? `cells${item.bits > 8 ? " wide" : ""}` : isRow ? "rows" : "fields";
  const content = grid(fields, layout);
  content.style.setProperty("--cells", String(Math.min(fields.length, CELLS_IN_A_ROW)));
  const wrapper = place.isCell ? content : framed(place, name, content);
  return joined(wrapper, place.path, fields, (values) => values);
}

function pastedField(shape: Collection, { path, label }: Place): Field {
  const box = new PasteBox();
  box.expect(shape);
  return {
    element: group(label, shape.name, box.element),
    read({ controls, parts }) {
      const items: Value[] = [];
      controls.set(path, box.control);
      if (!box.isEmpty) parts.push({ ...box.read(), path, shape, items });
      return items;
    },
  };
}

function credentialField(shape: Shape, { path, label }: Place): Field {
  const box = new PasteBox();
  box.expect(shape);
  return {
    element: group(label, shape.name, box.element),
    read({ controls, credentials }) {
      controls.set(path, box.control);
      credentials.push({ path, shape, contents: box.read().contents });
      return null;
    },
  };
}
