import type { Params } from "../http/request/request.js";
import type { Handler } from "./handler.js";
import { invalidRoute } from "./invalid-route.js";

/**
 * A handler or filter that refuses a body past `maxBytes` with 413, however it is read. It takes the place of
 * `limits.maxBufferedBodyBytes`, so it can also allow more. `limits.maxBodyBytes` still holds, and of two
 * limits on one request, the smaller.
 *
 * @example router.post("/avatar", bodyLimit(256 * 1024), saveAvatar)
 */
export function bodyLimit<P = Params>(maxBytes: number): Handler<P> {
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 0) {
    throw invalidRoute("bodyLimit() takes a whole number of bytes, such as 1024 * 1024");
  }
  return (req, _res, next) => {
    req.body.limitTo(maxBytes);
    return next();
  };
}
