// `martlet/access-log`: a line for each request.

export { type AccessLogOptions, accessLog } from "./filter.js";
export type { LogDestination } from "./output.js";
