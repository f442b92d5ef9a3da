// `martlet/sse`: server-sent events, as a codec for `res.stream`.

export { lastEventId, type SseOptions, sse } from "./codec.js";
export type { ServerSentEvent } from "./event.js";
