import type { Parsed } from "../driver.js";
import { invalidStatement } from "../errors.js";
import { NAME } from "../parameters.js";
import { OPERATIONS } from "./operations.js";

/** The key of the object that stands for a placeholder. BSON allows no NUL in a key, so no real one has it. */
export const SLOT = "\0";

/** A statement's JSON, with `{ [SLOT]: index }` for each placeholder. */
export type Template = { readonly operation: string } & Readonly<Record<string, unknown>>;

/** A string takes the colon after it along, so that `"a":true` holds no `:true`. */
const TOKENS = new RegExp(String.raw`"(?:[^"\\]|\\[^])*"(?:\s*:)?|(\?|:${NAME})`, "gu");

/** Operators whose text the server runs as JavaScript. */
const CODE = new Set(["$where", "$function", "$accumulator", "$code"]);

export function parseMongo(text: string): Parsed<Template> {
  const placeholders: string[] = [];
  const json = text.replace(TOKENS, (token, placeholder?: string) =>
    placeholder === undefined
      ? token
      : JSON.stringify({ [SLOT]: placeholders.push(placeholder.replace(":", "")) - 1 }),
  );
  const plan = parseJson(json);
  checkFields(plan);
  refuseBoundCode(plan, undefined);
  return { plan, placeholders };
}

function parseJson(json: string): Template {
  try {
    return JSON.parse(json) ?? {};
  } catch (cause) {
    throw invalidStatement(`A MongoDB statement is JSON, but: ${(cause as Error).message}`, cause);
  }
}

function checkFields(template: Template): void {
  const { operation } = template;
  if (!Object.hasOwn(OPERATIONS, operation))
    throw invalidStatement(`"operation" must be one of ${Object.keys(OPERATIONS).join(", ")}`);
  const { needs, optional = [] } = OPERATIONS[operation];
  const known = ["operation", ...needs, ...optional, "options"];
  const unknown = Object.keys(template).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw invalidStatement(`${operation} has no "${unknown}", only ${known.join(", ")}`);
  const missing = needs.find((key) => template[key] === undefined);
  if (missing !== undefined) throw invalidStatement(`${operation} needs "${missing}"`);
  if (needs.includes("collection") && typeof template.collection !== "string")
    throw invalidStatement('"collection" must be a string, and cannot be a parameter');
}

function refuseBoundCode(node: unknown, operator: string | undefined): void {
  if (typeof node !== "object" || node === null) return;
  if (SLOT in node && operator !== undefined)
    throw invalidStatement(
      `A parameter cannot be the code of ${operator}. Pass it among the function's arguments`,
    );
  for (const [key, child] of Object.entries(node)) {
    const isArgument = operator !== undefined && /^(args|initArgs|accumulateArgs)$/.test(key);
    refuseBoundCode(child, CODE.has(key) ? key : isArgument ? undefined : operator);
  }
}
