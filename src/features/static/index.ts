// `martlet/static`: the files of a directory.

export type { StaticOptions } from "./options.js";
export { staticFiles } from "./service.js";
