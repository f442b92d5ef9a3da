// `martlet/compression`: compresses responses and decompresses requests.

export type { ContentCoding } from "./codings.js";
export { compression } from "./filter.js";
export type { CompressionOptions } from "./options.js";
