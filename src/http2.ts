// `martlet/http2`: HTTP/2 for a listener's `protocols`.

export type { Http2Options } from "./http2/server/options.js";
export { http2 } from "./http2/server/protocol.js";
