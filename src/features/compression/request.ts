import type { Transform } from "node:stream";
import type { Zlib } from "node:zlib";
import { HttpError, type ServerRequest } from "../../index.js";
import { quote } from "../../spi.js";
import { CODINGS } from "./codings.js";

/** Each layer multiplies the work that a few bytes can ask for, and the limits see only the last one's output. */
const MAX_CODINGS = 1;

/** Has `req.body` give the decompressed bytes. Throws a 415 for a format that it cannot read. */
export function decompressRequest(req: ServerRequest): void {
  const names = req.headers
    .values("content-encoding")
    .map((name) => name.toLowerCase())
    .filter((name) => name !== "identity");
  if (names.length > MAX_CODINGS) throw unsupported("The request body is compressed more than once");
  // Some clients put the header on every request, also on those without a body.
  if (names.length > 0 && req.headers.contentLength !== 0) req.filterBody(decompressorFor(names[0]));
  req.replaceHeaders({ "content-encoding": [] });
}

function decompressorFor(name: string): () => Transform {
  const open = CODINGS.get(name === "x-gzip" ? "gzip" : name)?.decompressor;
  if (open !== undefined) return () => allowingEmpty(open());
  throw unsupported(`The content encoding ${quote(name)} is not supported`);
}

/** Without a `Content-Length`, only its end shows that a body is empty, which zlib would take for cut short. */
function allowingEmpty(stream: Transform): Transform {
  const flush = stream._flush.bind(stream);
  stream._flush = (done) => ((stream as Transform & Zlib).bytesWritten === 0 ? done() : flush(done));
  return stream;
}

/** RFC 9110 §12.5.3: `Accept-Encoding` tells this 415 from one about the media type. */
function unsupported(problem: string): HttpError {
  const supported = [...CODINGS].flatMap(([name, { decompressor }]) => (decompressor ? name : [])).join(", ");
  return new HttpError(415, `${problem}; use one of ${supported}`, {
    code: "ERR_UNSUPPORTED_ENCODING",
    headers: { "accept-encoding": supported },
  });
}
