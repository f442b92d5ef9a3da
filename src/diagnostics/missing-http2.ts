import { warnOnce } from "./warnings.js";

/** A client that has sent the HTTP/2 preface to HTTP/1.1 cannot read the refusal, so the program is told. */
export function diagnoseProtocolError(error: Error): void {
  if ((error?.cause as { code?: unknown } | undefined)?.code !== "ERR_NO_HTTP2") return;
  warnOnce(
    "NO_HTTP2",
    'A client spoke HTTP/2, as gRPC clients do, to a listener without it; to serve it, add protocols: [http2()] of "martlet/http2"',
  );
}
