// `martlet/static`: the files of a directory, or one file from a handler.

export type { StaticOptions } from "./options.js";
export { type SendFileOptions, sendFile } from "./send-file.js";
export { staticFiles } from "./service.js";
