import type { WriteBuffer } from "../../buffers/write-buffer.js";
import type { HttpError } from "../../http/http-error.js";
import type { ResponseHead } from "../../http/response/head.js";
import { Refusals } from "../../spi/refusals.js";
import { Syntax } from "../../spi/syntax.js";
import { NON_ASCII, writeFields, writeLatin1 } from "../message-writer.js";
import { writeVerbatim } from "./verbatim-head.js";

/** The start of the last head. The next one nearly always starts the same, and shares the string. */
const last = {
  status: 0,
  reason: undefined as string | undefined,
  date: "",
  contentType: undefined as string | undefined,
  text: "",
  isAscii: true,
};

function statusLine(status: number, reason = Syntax.reasonPhrase(status)): string {
  return `HTTP/1.1 ${status} ${reason}`;
}

function refreshHeadStart(
  status: number,
  reason: string | undefined,
  date: string,
  contentType: string | undefined,
): void {
  const lines = [statusLine(status, reason)];
  if (date !== "") lines.push(`date: ${date}`);
  if (contentType !== undefined) lines.push(`content-type: ${contentType}`);
  // Joined rather than added up, which gives a flat string that is copied in one go.
  const text = [...lines, ""].join("\r\n");
  Object.assign(last, { status, reason, date, contentType, text, isAscii: !NON_ASCII.test(text) });
}

/** Writes a response's head. `framing` holds the lines that the connection decides, and the empty one. */
export function writeHead(writer: WriteBuffer, head: ResponseHead, date: string, framing: string): void {
  const { fields, status, contentType, wording } = head;
  if (wording?.isOmitted) return;
  if (wording?.lines !== undefined) {
    writeVerbatim(writer, statusLine(status, wording.reason), wording.lines, framing);
    return;
  }
  let ownDate = date;
  let lines = "";
  let isAscii = true;
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i];
    const value = name === "connection" ? withoutPersistence(fields[i + 1]) : fields[i + 1];
    if (name === "date") ownDate = "";
    // RFC 9110 §7.8: a proxy must be told not to pass the field on.
    else if (name === "upgrade" && !hasOption(head, "upgrade")) lines += "connection: upgrade\r\n";
    else if (name === "transfer-encoding" || (name === "connection" && value === "")) continue;
    isAscii &&= !NON_ASCII.test(value);
    lines += `${name}: ${value}\r\n`;
  }
  const reason = wording?.reason;
  if (
    status !== last.status ||
    reason !== last.reason ||
    ownDate !== last.date ||
    contentType !== last.contentType
  ) {
    refreshHeadStart(status, reason, ownDate, contentType);
  }
  writeLatin1(writer, last.text + lines + framing, isAscii && last.isAscii);
}

/** Writes a 1xx response that is followed by the real one. */
export function writeInformational(writer: WriteBuffer, status: number, fields: readonly string[]): void {
  writeFields(writer, `${statusLine(status)}\r\n`, fields);
}

/** Writes the last response of a connection whose input cannot be trusted any further. */
export function writeRefusal(
  writer: WriteBuffer,
  error: HttpError,
  date: string,
  withContent: boolean,
): void {
  const head = Refusals.headOf(error);
  writeHead(writer, head, date, `content-length: ${head.contentLength}\r\nconnection: close\r\n\r\n`);
  if (withContent) writer.write(error.message);
}

/** Whether the handler has named `option`, such as `close`, in `Connection`. */
export function hasOption(head: ResponseHead, option: string): boolean {
  const { fields } = head;
  for (let i = 0; i < fields.length; i += 2) {
    // The usual value names nothing that is asked for, and is not worth splitting.
    if (fields[i] !== "connection" || fields[i + 1] === "keep-alive") continue;
    if (Syntax.splitList(fields[i + 1].toLowerCase()).includes(option)) return true;
  }
  return false;
}

/** Whether the connection stays open is for the connection to say. */
function withoutPersistence(value: string): string {
  return Syntax.splitList(value)
    .filter((token) => !/^(?:close|keep-alive)$/i.test(token))
    .join(", ");
}
