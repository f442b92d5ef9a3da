import type { StandardSchemaV1 } from "@standard-schema/spec";
import {
  type Handler,
  HttpError,
  MartletError,
  type Next,
  type Params,
  type ServerRequest,
  type ServerResponse,
} from "../../index.js";
import { option, readOptions, surviveIfUncaught } from "../../spi.js";
import { check } from "./fields.js";
import { toIssue, ValidationError, type ValidationIssue } from "./validation-error.js";

/** A Standard Schema, as Zod, Valibot and ArkType make them, for each part of a request that is checked. */
export interface Schemas {
  /** Gets an object of strings. */
  readonly params?: StandardSchemaV1;
  /** Gets an object of strings, with an array for a name that is repeated or that the schema wants as one. */
  readonly query?: StandardSchemaV1;
  /** Gets what the router's codec has decoded: a form like a query, and `undefined` if there is no body. */
  readonly body?: StandardSchemaV1;
}

/** What the schemas have made of the request. */
export type ValidatedInput<S extends Schemas> = {
  [Part in keyof S]: S[Part] extends StandardSchemaV1 ? StandardSchemaV1.InferOutput<S[Part]> : never;
};

/** A handler that shows its schemas, for `martlet/openapi` and the like. */
export type ValidatedHandler<P = Params> = Handler<P> & { readonly schemas: Schemas };

const PARTS = ["params", "query", "body"] as const;

const UNAWAITED =
  "validate() refused a value and nobody caught that, so no 400 was sent; await or return its promise";

const schemaRule = option.custom<StandardSchemaV1, undefined>(
  undefined,
  "a Standard Schema, such as z.object({ … })",
  (schema) => typeof schema["~standard"]?.validate === "function",
);

/**
 * A handler that calls `handler` with the validated input. Invalid input is a `ValidationError`, a 400.
 *
 * If the schema refuses a single value of a query or form, it is offered again as an array, so a schema can
 * run three times.
 */
export function validated<S extends Schemas, P = Params>(
  schemas: S,
  handler: (input: ValidatedInput<S>, req: ServerRequest<P>, res: ServerResponse, next: Next) => unknown,
): ValidatedHandler<P> {
  const given = readOptions<Schemas>("validated", schemas, {
    params: schemaRule,
    query: schemaRule,
    body: schemaRule,
  });
  if (typeof handler !== "function")
    throw new MartletError("ERR_INVALID_ROUTE", "validated() takes schemas and a function (input, req, res)");
  const run: Handler<P> = async (req, res, next) =>
    handler((await inputOf(req, given)) as ValidatedInput<S>, req, res, next);
  return Object.assign(run, { schemas: given });
}

/** Validates a value that you have read yourself, such as one item of a stream, as a part of the body. */
export async function validate<S extends StandardSchemaV1>(
  schema: S,
  value: unknown,
): Promise<StandardSchemaV1.InferOutput<S>> {
  const result = await check(schema, value);
  if (!result.issues) return result.value;
  const error = new ValidationError(result.issues.map((issue) => toIssue("body", issue)));
  // There is no request here to answer, but a client's input must not end the process.
  surviveIfUncaught(error, () =>
    process.emitWarning(UNAWAITED, { type: "MartletWarning", code: "MARTLET_UNAWAITED" }),
  );
  throw error;
}

async function inputOf(req: ServerRequest<unknown>, schemas: Schemas): Promise<object> {
  const input: Record<string, unknown> = {};
  let issues: ValidationIssue[] | undefined;
  for (const part of PARTS) {
    const schema = schemas[part];
    if (schema === undefined) continue;
    const result = await (part === "body" ? checkBody(schema, req) : check(schema, req[part]));
    if (result.issues) issues = (issues ?? []).concat(result.issues.map((issue) => toIssue(part, issue)));
    else input[part] = result.value;
  }
  if (issues !== undefined) throw new ValidationError(issues);
  return input;
}

async function checkBody(
  schema: StandardSchemaV1,
  { headers, body }: ServerRequest<unknown>,
): Promise<StandardSchemaV1.Result<unknown>> {
  let value: unknown;
  try {
    if (headers.has("content-type") || (await body.bytes()).length > 0) value = await body.value();
  } catch (error) {
    // To the client, malformed JSON is one more fault of the body.
    if (error instanceof HttpError && error.status === 400) return { issues: [{ message: error.message }] };
    throw error;
  }
  return check(schema, value);
}
