import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { invalidOption } from "../../spi.js";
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

/** YAML 1.2 §5.2: a byte-order mark, or the zero byte of a first ASCII character, tells UTF-16. */
function decode(bytes: Uint8Array): string {
  const isBigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  const isLittleEndian = bytes[0] === 0xff || bytes[1] === 0;
  const encoding = isBigEndian ? "utf-16be" : isLittleEndian ? "utf-16le" : "utf-8";
  return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
}
