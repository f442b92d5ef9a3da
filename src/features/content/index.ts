// `martlet/content`: validated input and multipart uploads.

export { type MultipartOptions, multipart } from "./multipart.js";
export type { FieldPart, FilePart, Part } from "./part.js";
export {
  type Schemas,
  type ValidatedHandler,
  type ValidatedInput,
  validate,
  validated,
} from "./validated.js";
export { ValidationError, type ValidationIssue } from "./validation-error.js";
