import type { WriteBuffer } from "../../buffers/write-buffer.js";
import type { OutgoingHead } from "../../http/client-exchange.js";
import { writeFields } from "../message-writer.js";

/** These schemes log the connection in, and whoever used it next would act as that user (RFC 4559 §6). */
const CONNECTION_LOGIN = /^(?:ntlm|negotiate)\b/i;

/** Whether the connection may serve another request after this one. */
export function allowsReuse({ method, hasBody, fields }: OutgoingHead): boolean {
  // Some servers ignore such a body, and would read it as the next request (RFC 9110 §9.3.1).
  if (method === "CONNECT" || (hasBody && (method === "GET" || method === "HEAD"))) return false;
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i] === "authorization" && CONNECTION_LOGIN.test(fields[i + 1])) return false;
  }
  return true;
}

/** Writes a request's head. Its framing follows from the body alone, whatever the method. */
export function writeRequestHead(writer: WriteBuffer, head: OutgoingHead, ownAuthority: string): void {
  const { method, target, authority = ownAuthority, fields, hasBody, contentLength, upgrade } = head;
  let start = `${method} ${target} HTTP/1.1\r\nhost: ${authority}\r\n`;
  if (contentLength !== -1) start += `content-length: ${contentLength}\r\n`;
  else if (hasBody) start += "transfer-encoding: chunked\r\n";
  if (upgrade !== undefined) start += `upgrade: ${upgrade}\r\nconnection: Upgrade\r\n`;
  else if (hasBody && !allowsReuse(head)) start += "connection: close\r\n";
  // RFC 9110 §10.1.4: a proxy must be told not to pass TE on.
  else if (hasTe(fields)) start += "connection: te\r\n";
  writeFields(writer, start, fields);
}

function hasTe(fields: readonly string[]): boolean {
  for (let i = 0; i < fields.length; i += 2) if (fields[i] === "te") return true;
  return false;
}
