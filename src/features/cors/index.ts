// `martlet/cors`: lets pages of other origins call the server.

export { cors } from "./filter.js";
export type { CorsOptions, CorsPathPolicy, CorsPolicy } from "./options.js";
