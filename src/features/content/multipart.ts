import { HttpError, type ServerRequest } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import type { Part } from "./part.js";
import { type MultipartLimits, PartReader } from "./part-reader.js";

/** The limits of `multipart`. Past one, the answer is a 413 that names it. */
export type MultipartOptions = Partial<MultipartLimits>;

const TYPE = "multipart/form-data";
const MIB = 1024 * 1024;

/**
 * The fields and files of a `multipart/form-data` body, in their order and as they arrive. A file that is
 * not read is skipped. Another type is a 415, and a malformed body a 400.
 *
 * - A part without a file name is a file with the `filename` `""`, unless its type is textual or has a
 *   charset.
 * - A field is decoded by its charset, by an earlier `_charset_` field, or as UTF-8.
 *   `Content-Transfer-Encoding` is ignored.
 * - In names, the browsers' escapes `%22`, `%0D` and `%0A` are undone.
 * - A part that is not `form-data` is skipped. A body with nothing else is a 400, as are a malformed body,
 *   undecodable text and a part with over 8 KiB of headers.
 */
export async function* multipart(
  req: Pick<ServerRequest, "headers" | "body">,
  options?: MultipartOptions,
): AsyncGenerator<Part, void, undefined> {
  const limits = readOptions<MultipartLimits>("multipart", options, {
    maxParts: option.integer(1000, 1),
    maxFiles: option.integer(100, 0),
    maxFileBytes: option.integer(100 * MIB, 0),
    maxBufferedFileBytes: option.integer(16 * MIB, 0),
    maxTextBytes: option.integer(MIB, 0),
  });
  if (req.headers.contentType?.essence !== TYPE) {
    const details = { code: "ERR_UNSUPPORTED_TYPE", headers: { accept: TYPE } };
    throw req.body.claim(new HttpError(415, `The content type is not supported here; send ${TYPE}`, details));
  }
  const reader = new PartReader(req.headers.contentType.parameter("boundary"), req.body, limits);
  try {
    for (let part = await reader.next(); part !== undefined; part = await reader.next()) yield part;
  } finally {
    reader.close();
  }
}
