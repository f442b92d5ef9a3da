import { ConfigError } from "../errors.js";
import { MAX_BYTES, MAX_DEPTH } from "../limits.js";
import type { ConfigFilter, FilterContext } from "./filter.js";

const OPEN = "${";
const ESCAPED_OPEN = `$${OPEN}`;

/** Fills in `${key}` and `${key:default}`. It is among the filters unless another has its name. */
export const references: ConfigFilter = {
  name: "references",
  weight: 200,
  apply: (text, context) => (context.isLiteral ? text : expand(text, context, 0)),
};

function expand(text: string, context: FilterContext, depth: number): string {
  if (depth > MAX_DEPTH) throw refuse(context, `has defaults nested deeper than ${MAX_DEPTH}`, true);
  let result = "";
  let from = 0;
  for (let start = text.indexOf(OPEN); start !== -1; start = text.indexOf(OPEN, from)) {
    if (start > from && text[start - 1] === "$") {
      result += text.slice(from, start - 1) + OPEN;
      from = start + OPEN.length;
      continue;
    }
    const end = closingBrace(text, start + OPEN.length);
    if (end === -1)
      throw refuse(context, `has "${OPEN}" without "}"; write "${ESCAPED_OPEN}" for plain text`);
    result += text.slice(from, start) + lookUp(text.slice(start + OPEN.length, end), context, depth);
    if (result.length > MAX_BYTES) throw refuse(context, "grows past the limit of 1 MiB", true);
    from = end + 1;
  }
  return result + text.slice(from);
}

function closingBrace(text: string, from: number): number {
  for (let i = from, open = 1; i < text.length; i++) {
    if (text[i] === "{") open++;
    else if (text[i] === "}" && --open === 0) return i;
  }
  return -1;
}

function lookUp(reference: string, context: FilterContext, depth: number): string {
  const colon = reference.indexOf(":");
  const key = (colon === -1 ? reference : reference.slice(0, colon)).trim();
  const value = context.get(key);
  if (colon === -1) {
    if (value !== undefined) return value;
    throw refuse(context, `refers to ${context.isSecret ? "a key that" : `"${key}", which`} is not set`);
  }
  // `${PORT:-80}` is how a shell says it, and means 80, also for an empty variable. `${offset:-1}` means -1.
  const isShellForm = reference[colon + 1] === "-" && /^[A-Z][A-Z\d_]*$/.test(key);
  if (value !== undefined && !(isShellForm && value === "")) return value;
  return expand(reference.slice(colon + (isShellForm ? 2 : 1)).trim(), context, depth + 1);
}

function refuse(context: FilterContext, problem: string, isLimit = false): ConfigError {
  return new ConfigError(
    isLimit ? "ERR_CONFIG_LIMIT" : "ERR_CONFIG_REFERENCE",
    problem,
    context.error(problem),
  );
}
