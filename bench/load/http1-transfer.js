import { checkHttp1 } from "./http1-check.js";
import { headersOf } from "./http1-request.js";
import { originOf, ownLoad } from "./own.js";

/** The `check` and `load` of a workload that repeats one large exchange. Its operations are MiB. */
export function http1Transfer(request) {
  const { method, path, body, expect } = request;
  const mebibytes = Math.max(body?.length ?? 0, Buffer.byteLength(expect.body)) / 2 ** 20;
  const options = { method, headers: headersOf(request), body, expectBody: expect.body, connections: 1 };
  const load = (target) =>
    ownLoad(target, originOf(target) + path, { ...options, http2: "never" }, mebibytes);
  return { unit: "MiB", check: checkHttp1([request]), load };
}
