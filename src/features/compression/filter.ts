import type { Filter } from "../../index.js";
import { type CompressionOptions, readSettings } from "./options.js";
import { decompressRequest } from "./request.js";
import { compressResponse } from "./response.js";

/**
 * A filter that compresses responses as `Accept-Encoding` asks, and decompresses request bodies.
 *
 * A response gets the format with the highest quality in `Accept-Encoding`, and `encodings` breaks ties. It
 * then has a weak `ETag` and no `Accept-Ranges`. A whole body of up to 32 KiB is compressed at once and keeps
 * a `Content-Length`. Larger bodies and streams go through the thread pool, and a stream is flushed after the
 * writes of each turn of the event loop. Ranges, gRPC, and responses with a `Content-Encoding` or
 * `Cache-Control: no-transform` stay as they are. A type that could be compressed always gets `Vary:
 * accept-encoding`.
 *
 * Handlers see a request without its `Content-Encoding` and `Content-Length`. An unknown encoding, or more
 * than one, is a 415. A body that is damaged or cut short is a 400 when it is read. Node 22 does not notice a
 * zstd body that is cut short, so there zstd requests get the 415 too.
 */
export function compression(options?: CompressionOptions): Filter {
  const settings = readSettings(options);
  return (req, res, next) => {
    if (settings.encodings.length > 0) res.filterBody((whole) => compressResponse(req, res, whole, settings));
    if (settings.decompressRequests && req.headers.has("content-encoding")) decompressRequest(req);
    return next();
  };
}
