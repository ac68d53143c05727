// A value as pasted text or as a file, with a choice of column and format.

import type { Format, Shape } from "../pkg/tandem_http_client.js";
import { textOf } from "./decode.js";
import { labelled, textBox } from "./field.js";
import type { Unread } from "./jobs.js";
import { element } from "./page.js";
import { isCollection, isSimple } from "./shapes.js";

const HEAD_BYTES = 8192;
const HEAD_ROWS = 10;
const FILE_KINDS = "CSV, .xlsx, JSON, lines or hosts, also gzipped";

const FORMATS: Record<Format, string> = {
  csv: "CSV",
  tsv: "TSV",
  xlsx: "Excel workbook",
  json: "JSON",
  jsonl: "JSON Lines",
  lines: "Lines",
  raw: "Raw lines, as they stand",
  hosts: "Hosts file",
  hex: "Hex",
};

let boxes = 0;

async function headOf(contents: string | File): Promise<string> {
  const head = await textOf(contents.slice(0, HEAD_BYTES));
  // A packed file, such as a workbook, has no names to offer.
  return head.includes("\0") ? "" : head;
}

/** The cells of the first of the fullest rows. They are only offered: the library finds the header. */
function likelyColumns(head: string): string[] {
  const cells = (line: string): string[] =>
    (line.match(/"[^"]*"|[^,;\t|"]+/g) ?? [])
      .map((cell) => cell.replaceAll('"', "").trim())
      .filter(Boolean);
  const rows = head.split("\n", HEAD_ROWS).map(cells);
  return rows.reduce((fullest, row) => (row.length > fullest.length ? row : fullest));
}

function forms(shape: Shape | undefined): string {
  if (shape?.kind === "committed") return "a credential's text";
  if (!shape || !isCollection(shape)) return "a literal or JSON";
  if (shape.kind === "map") return "a table of keys and values, JSON or a literal";
  if (shape.item.kind === "struct") return "a table with a header, JSON or a literal";
  return `${isSimple(shape.item) && !isCollection(shape.item) ? "one" : "one row"} to a line, JSON or a literal`;
}

export class PasteBox {
  readonly element = element("div", "", "paste");
  readonly text = Object.assign(element("textarea", ""), { rows: 4, wrap: "off" });
  readonly file = Object.assign(element("input", ""), { type: "file" });
  readonly column = textBox();
  private readonly key = textBox();
  readonly format = element("select", "");
  private readonly columns = Object.assign(element("datalist", ""), { id: `columns-${++boxes}` });
  private readonly remove = Object.assign(element("button", "Remove the file"), { type: "button" });
  private readonly textLabel = labelled("Type or paste", "", this.text);
  private readonly columnLabel = labelled("Column", "its name, or number from 1", this.column);
  private readonly keyLabel = labelled("Keys", "where they are, if not first", this.key);
  private readonly fileLabel = labelled("File", FILE_KINDS, this.file);
  private readonly settings = element("div", "", "fields");
  private hadFile = false;

  constructor() {
    this.settings.append(this.keyLabel, this.columnLabel, labelled("Format", "", this.format));
    this.element.append(this.textLabel, this.fileLabel, this.remove, this.settings, this.columns);
    this.format.append(
      new Option("Automatic", ""),
      ...Object.entries(FORMATS).map(([name, title]) => new Option(title, name)),
    );
    this.keyLabel.hidden = true;
    for (const box of [this.key, this.column]) box.setAttribute("list", this.columns.id);
    this.file.addEventListener("input", () => this.changeFile());
    this.text.addEventListener("change", () => this.show());
    this.remove.addEventListener("click", () => {
      this.file.value = "";
      this.file.dispatchEvent(new Event("input", { bubbles: true }));
      this.text.focus();
    });
    this.show();
  }

  /** The one that holds the value. */
  get control(): HTMLElement {
    return this.file.files?.[0] ? this.file : this.text;
  }

  get isEmpty(): boolean {
    return this.control === this.text && this.text.value === "";
  }

  expect(shape: Shape | undefined): void {
    this.textLabel.querySelector("small")?.replaceChildren(forms(shape));
    const isCredential = shape?.kind === "committed";
    const kinds = isCredential ? "the credential from your issuer" : FILE_KINDS;
    this.fileLabel.querySelector("small")?.replaceChildren(kinds);
    this.settings.hidden = isCredential;
    const hasOneColumn = shape && isCollection(shape) && isSimple(shape.item);
    this.keyLabel.hidden = shape?.kind !== "map";
    this.columnLabel.hidden = this.keyLabel.hidden && !hasOneColumn;
  }

  reset(text: string): void {
    this.text.value = text;
    this.file.value = this.key.value = this.column.value = this.format.value = "";
    this.changeFile();
  }

  read(): Unread {
    const column = (!this.columnLabel.hidden && this.column.value.trim()) || undefined;
    const key = (!this.keyLabel.hidden && this.key.value.trim()) || undefined;
    const format = ((!this.settings.hidden && this.format.value) || undefined) as
      Format | undefined;
    return { contents: this.file.files?.[0] ?? this.text.value, column, format, key };
  }

  /** Columns and a format are chosen for one file, and go with it. */
  private changeFile(): void {
    if (this.hadFile) this.key.value = this.column.value = this.format.value = "";
    this.hadFile = this.control === this.file;
    this.show();
  }

  private show(): void {
    this.textLabel.hidden = this.control === this.file;
    this.remove.hidden = !this.textLabel.hidden;
    headOf(this.settings.hidden ? "" : this.read().contents).then(
      (head) =>
        this.columns.replaceChildren(...likelyColumns(head).map((name) => new Option(name))),
      // Running says why the file cannot be read.
      () => this.columns.replaceChildren(),
    );
  }
}
