// The packed npm package, installed outside the checkout.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { folder, WEB } from "./support.js";

const { version } = JSON.parse(readFileSync(join(WEB, "package/package.json")));
const archive = join(WEB, `build/tandem_http_client-${version}.tgz`);

export const project = folder({
  "package.json": '{"type": "module"}',
  "index.js": 'export * from "tandem_http_client"; export { default } from "tandem_http_client";',
});
execFileSync("npm", ["install", "--offline", "--no-audit", archive], { cwd: project });

export const {
  compute,
  file_input,
  text_input,
  MpcData,
  MpcFunction,
  MpcProgram,
  default: init,
} = await import(pathToFileURL(join(project, "index.js")));
