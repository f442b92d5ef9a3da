import type { WriteBuffer } from "../../buffers/write-buffer.js";
import { Syntax } from "../../spi/syntax.js";
import { NON_ASCII, writeLatin1 } from "../message-writer.js";

/** Other codings may come first, and `chunked` only once (RFC 9112 §6.1). */
const ENDS_IN_CHUNKED = /^(?:(?!chunked)[\w-]+ *, *)*chunked$/i;
const HAS_CLOSE = /(?:^|,)[ \t]*close[ \t]*(?:,|$)/i;

/**
 * Writes a head with a program's own lines. `framing` holds the lines that the connection has decided on, and
 * the empty one. A given line that says the same stands in for its counterpart, and one that does not is dropped.
 */
export function writeVerbatim(
  writer: WriteBuffer,
  statusLine: string,
  lines: readonly string[],
  framing: string,
): void {
  const closes = framing.endsWith("connection: close\r\n\r\n");
  let missing = framing;
  let isOverruled = false;
  let text = `${statusLine}\r\n`;
  for (let i = 0; i < lines.length; i += 2) {
    const name = Syntax.normalizeFieldName(lines[i]);
    const value = lines[i + 1];
    if (name === "content-length" || name === "transfer-encoding") {
      const line = `${name}: ${name === "transfer-encoding" && ENDS_IN_CHUNKED.test(value) ? "chunked" : value}\r\n`;
      if (!missing.startsWith(line)) continue;
      missing = missing.slice(line.length);
    } else if (name === "keep-alive" && isOverruled) continue;
    else if (closes && name === "connection") {
      isOverruled = !HAS_CLOSE.test(value);
      if (isOverruled) continue;
      missing = missing.replace("connection: close\r\n", "");
    } else if (name === "connection" && missing.includes("keep-alive") && /^keep-alive$/i.test(value)) {
      missing = missing.replace("connection: keep-alive\r\n", "");
    }
    text += `${lines[i]}: ${value}\r\n`;
  }
  text += missing;
  writeLatin1(writer, text, !NON_ASCII.test(text));
}
