// The text of a file.

/** It is UTF-8, unless a byte order mark says UTF-16, as after `>` in Windows PowerShell. */
export async function textOf(contents: string | Blob): Promise<string> {
  if (typeof contents === "string") return contents.replace(/^\uFEFF/, "");
  const bytes = new Uint8Array(await contents.arrayBuffer());
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}
