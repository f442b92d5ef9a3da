import type { ResponseHead } from "../../http/response/head.js";
import { encodeFields } from "../field-rules.js";
import type { HpackEncoder } from "../hpack/encoder.js";

/** Builds the header block of a final response. `date` is used unless the handler has set its own. */
export function encodeResponseHead(encoder: HpackEncoder, head: ResponseHead, date: string): void {
  const { fields, contentType, contentLength } = head;
  encoder.begin();
  encoder.addStatus(head.status);
  if (contentType !== undefined) encoder.add("content-type", contentType);
  if (contentLength !== -1) encoder.addContentLength(contentLength);
  if (!hasDate(fields)) encoder.add("date", date);
  encodeFields(encoder, fields);
}

function hasDate(fields: readonly string[]): boolean {
  for (let i = 0; i < fields.length; i += 2) if (fields[i] === "date") return true;
  return false;
}
