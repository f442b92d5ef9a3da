import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { detectEncoding, invalidOption } from "../../spi.js";
import type { OpenApiDocument } from "./document.js";
import { isObject } from "./schemas.js";

/** Reads a document in YAML or JSON, which is YAML too. */
export function readDocument(file: string | URL): OpenApiDocument {
  try {
    const document: unknown = parse(decode(readFileSync(file)), { merge: true });
    if (isObject(document)) return document;
    throw new Error("it holds no object");
  } catch (error) {
    throw invalidOption(
      "openApi.document",
      `names ${file}, which cannot be read: ${(error as Error).message}`,
    );
  }
}

/** YAML 1.2 §5.2: a byte-order mark, or a zero byte, tells UTF-16. */
function decode(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes, bytes.includes(0) ? "utf-16" : undefined);
  return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
}
