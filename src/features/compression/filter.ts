import type { Filter } from "../../index.js";
import { type CompressionOptions, readSettings } from "./options.js";
import { decompressRequest } from "./request.js";
import { compressResponse } from "./response.js";

/** A filter that compresses responses as `Accept-Encoding` asks, and decompresses request bodies. */
export function compression(options?: CompressionOptions): Filter {
  const settings = readSettings(options);
  return (req, res, next) => {
    if (settings.encodings.length > 0) res.filterBody((whole) => compressResponse(req, res, whole, settings));
    if (settings.decompressRequests && req.headers.has("content-encoding")) decompressRequest(req);
    return next();
  };
}
