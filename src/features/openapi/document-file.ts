import { readFileSync } from "node:fs";
import { isScalar, parseDocument } from "yaml";
import { detectEncoding, invalidOption } from "../../spi.js";
import type { OpenApiDocument } from "./document.js";
import { isObject } from "./schemas.js";

const VERSION_FIELDS = [["openapi"], ["swagger"], ["info", "version"]];

/** Reads a document in YAML or JSON, which is YAML too. */
export function readDocument(file: string | URL): OpenApiDocument {
  try {
    const document = parse(decode(readFileSync(file)));
    if (isObject(document)) return document;
    throw new Error("it holds no object");
  } catch (error) {
    throw invalidOption(
      "openApi.document",
      `names ${file}, which cannot be read: ${(error as Error).message}`,
    );
  }
}

function parse(text: string): unknown {
  const document = parseDocument(text, { merge: true });
  if (document.errors.length > 0) throw document.errors[0];
  for (const warning of document.warnings) process.emitWarning(warning);
  // These are strings, and as a number the version 1.10 would be served as 1.1.
  for (const path of VERSION_FIELDS) {
    const node = document.getIn(path, true);
    if (isScalar(node) && typeof node.value === "number") node.value = node.source;
  }
  return document.toJS();
}

/** YAML 1.2 §5.2: a byte-order mark, or a zero byte, tells UTF-16. */
function decode(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes, bytes.includes(0) ? "utf-16" : undefined);
  return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
}
