import { Buffer } from "node:buffer";
import type { WriteBuffer } from "../buffers/write-buffer.js";
import type { HttpError } from "../http/http-error.js";
import { ResponseHead } from "../http/response-head.js";
import { writeHead } from "./response-writer.js";

/** Writes the last response of a connection whose input cannot be trusted any further. */
export function writeRefusal(
  writer: WriteBuffer,
  error: HttpError,
  date: string,
  withContent: boolean,
): void {
  const head = new ResponseHead();
  head.status = error.status;
  head.contentType = "text/plain; charset=utf-8";
  head.append("x-content-type-options", "nosniff");
  writeHead(
    writer,
    head,
    date,
    `content-length: ${Buffer.byteLength(error.message)}\r\nconnection: close\r\n\r\n`,
  );
  if (withContent) writer.write(error.message);
}
