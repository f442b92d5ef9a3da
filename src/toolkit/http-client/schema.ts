import type { StandardSchemaV1 } from "@standard-schema/spec";

export function isSchema(value: unknown): value is StandardSchemaV1 {
  return typeof (value as StandardSchemaV1 | undefined)?.["~standard"]?.validate === "function";
}

/** What `schema` makes of `value`. `refuse` makes the error from the first fault, which is told as `part.key: …`. */
export async function validate(
  schema: StandardSchemaV1,
  value: unknown,
  part: string,
  refuse: (problem: string) => Error,
): Promise<unknown> {
  const result = await schema["~standard"].validate(value);
  if (result.issues === undefined) return result.value;
  const [{ message, path = [] }] = result.issues;
  const keys = path.map((step) => String(typeof step === "object" ? step.key : step));
  throw refuse(`${[part, ...keys].join(".")}: ${message}`);
}
