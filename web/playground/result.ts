// A result: as a table if it has parts, and otherwise as its literal.

import type { Answer, Shape, Value } from "../pkg/tandem_http_client.js";
import { counted, element, page } from "./page.js";
import { isCollection, isHollow, isRecord, isUnit } from "./shapes.js";

/** More would freeze the page. The literal has them all. */
const MAX_ROWS = 1000;
const MAX_COLUMNS = 32;
/** A screen reader is told the fields themselves if they are this short, and else their number. */
const MAX_SPOKEN_CHARACTERS = 60;

let shown: Answer | undefined;

interface Typed {
  value: Value;
  shape: Shape;
}

type Named = Typed & { name: string };

function listed(value: Value | undefined, shape: (index: number) => Shape | undefined): Named[] {
  return (Array.isArray(value) ? value : []).flatMap((item, index) => {
    const own = shape(index);
    return own ? [{ name: String(index), value: item, shape: own }] : [];
  });
}

/** The fields or items of a value, if its type has any. */
function partsOf({ value, shape }: Typed): Named[] | undefined {
  if (value === null) return undefined;
  if (isCollection(shape)) return listed(value, () => shape.item);
  if (shape.kind === "tuple") return listed(value, (index) => shape.items[index]);
  if (shape.kind === "option")
    return isHollow(value) ? undefined : partsOf({ value, shape: shape.item });
  if (shape.kind !== "struct" || !isRecord(value)) return undefined;
  return shape.fields.map(({ name, type }) => ({ name, value: value[name] ?? null, shape: type }));
}

/** An `f32` has fewer digits than the `number` that holds it. */
function floatText(number: number, bits: number): string {
  if (Object.is(number, -0)) return "-0";
  for (let digits = 1; bits === 32 && digits <= 9; digits++) {
    const shorter = Number(number.toPrecision(digits));
    if (Math.fround(shorter) === number) return String(shorter);
  }
  return String(number);
}

function inline({ value, shape }: Typed): string {
  if (value === null) return isUnit(shape) ? "()" : "None";
  if (shape.kind === "option") {
    const isWrapped =
      isRecord(value) && isHollow(value) && (shape.item.kind === "option" || isUnit(shape.item));
    const inner = inline({ value: isWrapped ? (value.Some ?? null) : value, shape: shape.item });
    return isWrapped ? `Some(${inner})` : inner;
  }
  if (typeof value !== "object")
    return shape.kind === "float" ? floatText(Number(value), shape.bits) : String(value);
  if (shape.kind === "enum") {
    const [name, payload = null] = Object.entries(value)[0] ?? [];
    const items = shape.variants.find((variant) => variant.name === name)?.items ?? [];
    const fields = listed(items.length === 1 ? [payload] : payload, (index) => items[index]);
    return `${name}(${fields.map(inline).join(", ")})`;
  }
  const parts = partsOf({ value, shape }) ?? [];
  if (shape.kind === "struct")
    return `{ ${parts.map((part) => `${part.name}: ${inline(part)}`).join(", ")} }`;
  const items = parts.map(inline).join(", ");
  return shape.kind === "tuple" ? `(${items})` : `[${items}]`;
}

function heading(text: string, scope: "row" | "col"): HTMLElement {
  return Object.assign(element("th", text), { scope });
}

function cell(typed: Typed, mayNest: boolean): HTMLElement {
  const parts = mayNest ? partsOf(typed) : undefined;
  const data = element("td", "");
  data.append(parts?.length ? table(typed.shape, parts) : inline(typed));
  return data;
}

/** The names that all these rows have for their parts, if they agree. */
function columnsOf(rows: Named[]): string[] | undefined {
  const [first, ...others] = rows.map((row) => partsOf(row)?.map(({ name }) => name));
  const isRegular = first?.length && others.every((names) => names?.length === first.length);
  return isRegular && first.length <= MAX_COLUMNS ? first : undefined;
}

function table(shape: Shape, parts: Named[]): HTMLTableElement {
  if (shape.kind === "option") return table(shape.item, parts);
  const [made, rows, isList] = [
    element("table", ""),
    parts.slice(0, MAX_ROWS),
    isCollection(shape),
  ];
  const columns = isList ? columnsOf(rows) : undefined;
  const titles = [isList ? "#" : "Field", ...(columns ?? ["Value"])];
  made
    .createTHead()
    .insertRow()
    .append(...titles.map((title) => heading(title, "col")));
  const body = made.createTBody();
  for (const row of rows) {
    const cells = columns ? (partsOf(row) ?? []) : [row];
    body.insertRow().append(heading(row.name, "row"), ...cells.map((own) => cell(own, !isList)));
  }
  if (rows.length < parts.length)
    made.createCaption().textContent = `The first ${counted(MAX_ROWS, "row")}. The literal has all.`;
  return made;
}

function headline(answer: Answer, parts: Named[], isList: boolean): string {
  const fields = isList ? "" : inline(answer);
  const isShort = fields && fields.length <= MAX_SPOKEN_CHARACTERS;
  return isShort ? fields : counted(parts.length, isList ? "item" : "field");
}

/** Shows this result, or none. */
export function showResult(answer: Answer | undefined): void {
  if (answer === shown) return;
  shown = answer;
  const parts = answer && partsOf(answer);
  page.table.hidden = !parts?.length;
  page.asLiteral.hidden = !parts;
  page.result.className = page.literal.textContent = "";
  if (!answer || !parts) {
    page.result.value = answer?.text ?? "";
    page.table.replaceChildren();
    return;
  }
  const { shape } = answer;
  const isList = isCollection(shape.kind === "option" ? shape.item : shape);
  page.result.value = headline(answer, parts, isList);
  // The number of fields is the same whatever the answer, so the eye goes straight to the table.
  if (!isList && parts.length > 0) page.result.className = "visually-hidden";
  page.table.replaceChildren(table(shape, parts));
  page.literal.textContent = answer.text;
}
