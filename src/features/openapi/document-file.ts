import { readFileSync } from "node:fs";
import { isAlias, isCollection, isNode, isPair, isScalar, parseDocument } from "yaml";
import { detectEncoding, invalidOption } from "../../spi.js";
import type { OpenApiDocument } from "./document.js";
import { isObject } from "./schemas.js";

const VERSION_FIELDS = [["openapi"], ["swagger"], ["info", "version"]];
/** How much aliases may add to a document. A few lines of them can stand for billions of values. */
const MAX_ALIASED_BYTES = 16 * 1024 * 1024;
/** What a value counts besides its text. */
const VALUE_BYTES = 32;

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
  checkAliases(document.contents);
  // The library's own limit counts uses, and refuses an error response that a hundred operations share.
  return document.toJS({ maxAliasCount: -1 });
}

function checkAliases(root: unknown): void {
  const anchors = new Map<string, { bytes: number }>();
  let aliasedBytes = 0;
  const measure = (node: unknown): number => {
    if (isPair(node)) return measure(node.key) + measure(node.value);
    if (!isNode(node)) return 0;
    if (isAlias(node)) {
      const bytes = anchors.get(node.source)?.bytes ?? 0;
      if (bytes === Infinity) throw new Error(`the alias *${node.source} stands within its own anchor`);
      aliasedBytes += bytes;
      if (aliasedBytes > MAX_ALIASED_BYTES) throw new Error("its aliases expand to more than 16 MiB");
      return bytes;
    }
    const size = { bytes: Infinity };
    if (node.anchor !== undefined) anchors.set(node.anchor, size);
    const items: unknown[] = isCollection(node) ? node.items : [];
    const own = VALUE_BYTES + (isScalar(node) ? (node.source?.length ?? 0) : 0);
    size.bytes = items.reduce<number>((sum, item) => sum + measure(item), own);
    return size.bytes;
  };
  measure(root);
}

/** YAML 1.2 §5.2: a byte-order mark, or a zero byte, tells UTF-16. */
function decode(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes, bytes.includes(0) ? "utf-16" : undefined);
  return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
}
