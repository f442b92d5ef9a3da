import { warnOnce } from "./warnings.js";

/** A client has sent the HTTP/2 preface to HTTP/1.1. */
export function noteHttp2Client(): void {
  warnOnce(
    "NO_HTTP2",
    'A client spoke HTTP/2, as gRPC clients do, to a listener without it; to serve it, add protocols: [http2()] of "martlet/http2"',
  );
}
