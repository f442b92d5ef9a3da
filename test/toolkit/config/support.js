import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { environmentSource, loadConfig, watchConfig } from "martlet/config";
import { scratchFolder } from "../../support/processes.js";

/** A source with one document, named `app.<format>`. */
export function documentSource(format, document, options = {}) {
  return { name: `app.${format}`, load: () => ({ document, format }), ...options };
}

export const yaml = (text, options) => documentSource("yaml", text, options);
export const env = (variables, options) => environmentSource({ variables, ...options });
export const load = (...sources) => loadConfig({ sources });

/** A document as plain data. */
export async function parse(format, document) {
  return (await load(documentSource(format, document))).value("");
}

/** A scratch folder with `files` in it. */
export async function folderWith(t, files) {
  const folder = await scratchFolder(t);
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
  return folder;
}

/** Live configuration that is closed after the test, with promises of its next change and its next error. */
export async function watch(t, sources, options = {}) {
  const waiting = [];
  const onError = (error) => waiting.shift()?.(error);
  const live = await watchConfig({ sources, onError, ...options });
  t.after(() => live.close());
  return Object.assign(live, {
    nextChange: (key) => new Promise((resolve) => live.onChange(key, resolve)),
    nextError: () => new Promise((resolve) => waiting.push(resolve)),
  });
}
