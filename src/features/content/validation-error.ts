import type { StandardSchemaV1 } from "@standard-schema/spec";
import { HttpError } from "../../index.js";

/** One fault in a request. */
export interface ValidationIssue {
  /** The part of the request. */
  readonly in: "params" | "query" | "body";
  /** The field in that part, as a JSON Pointer (RFC 6901): `"/items/0/name"`, or `""` for all of it. */
  readonly pointer: string;
  readonly detail: string;
}

/** An array of a million wrong items must not get a million lines back. */
const MAX_LISTED = 100;

/** A 400 in the form of RFC 9457, whose member `errors` lists the first hundred issues. */
export class ValidationError extends HttpError {
  readonly issues: readonly ValidationIssue[];

  constructor(issues: readonly ValidationIssue[]) {
    const count = issues.length === 1 ? "1 error" : `${issues.length} errors`;
    const problem = { errors: issues.slice(0, MAX_LISTED) };
    super(400, `The request is not valid: it has ${count}`, { code: "ERR_VALIDATION", problem });
    this.issues = issues;
  }
}

/** The keys that lead to the value which a schema has refused. */
export function keysOf({ path = [] }: StandardSchemaV1.Issue): string[] {
  return Array.from(path, (segment) => String(typeof segment === "object" ? segment.key : segment));
}

export function toIssue(part: ValidationIssue["in"], issue: StandardSchemaV1.Issue): ValidationIssue {
  const escaped = keysOf(issue).map((key) => `/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`);
  return { in: part, pointer: escaped.join(""), detail: issue.message };
}
