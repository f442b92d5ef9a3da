import type { Handler, Params } from "../../index.js";
import { invalidOption, type OptionRule, option, readOptions } from "../../spi.js";
import { isObject, type JsonObject } from "./schemas.js";

/** What a route's document says beyond its path and schemas. */
export interface Operation {
  summary?: string;
  description?: string;
  operationId?: string;
  tags?: readonly string[];
  deprecated?: boolean;
  /** OpenAPI's security requirements: `[{ bearer: [] }]`. */
  security?: readonly Readonly<Record<string, readonly string[]>>[];
  /** OpenAPI's request body object, for a body that `validated` does not read, such as an upload. */
  requestBody?: JsonObject;
  /** By status, range (`"4XX"`) or `"default"`. A string is the description. They are not enforced. */
  responses?: Readonly<Record<string | number, string | OperationResponse>>;
  /** Leaves the route out of the document. Default: false. */
  hidden?: boolean;
}

/** One response of an operation. */
export interface OperationResponse {
  description: string;
  /** A Standard Schema, or a JSON Schema. */
  schema?: object;
  /** The media type. Default: those of the router's codecs. */
  type?: string;
}

const STATUS = /^(?:[1-5](?:\d\d|XX)|default)$/;
const operations = new WeakMap<object, Operation>();

export const objectRule: OptionRule<JsonObject | undefined> = option.custom<JsonObject, undefined>(
  undefined,
  "an object",
  isObject,
);

/** Describes the route in whose handlers it stands, and passes each request on. */
export function operation<P = Params>(details: Operation): Handler<P> {
  const handler: Handler<P> = (_req, _res, next) => next();
  const text = option.string(undefined);
  const checked = readOptions<Operation>("operation", details, {
    summary: text,
    description: text,
    operationId: text,
    tags: listOf("strings", (tag) => typeof tag === "string"),
    deprecated: option.boolean(false),
    security: listOf("objects", isObject),
    requestBody: objectRule,
    responses: readResponses,
    hidden: option.boolean(false),
  });
  operations.set(handler, checked);
  return handler;
}

/** What the first `operation` among `handlers` says. */
export function operationOf(handlers: readonly Handler[]): Operation {
  return handlers.map((handler) => operations.get(handler)).find(Boolean) ?? {};
}

function listOf<T>(items: string, accepts: (item: unknown) => boolean): OptionRule<T[] | undefined> {
  return option.custom<T[], undefined>(
    undefined,
    `an array of ${items}`,
    (list) => Array.isArray(list) && list.every(accepts),
  );
}

function readResponses(value: unknown, name: string): Operation["responses"] {
  const entries = Object.entries(objectRule(value, name) ?? {}).map(([status, response]) => {
    if (!STATUS.test(status))
      throw invalidOption(name, `has "${status}", which is no status such as 200, "4XX" or "default"`);
    if (typeof response === "string") return [status, response];
    const checked = readOptions<OperationResponse>(`${name}.${status}`, response, {
      description: option.string(""),
      schema: option.custom(
        undefined,
        "a schema",
        (schema) => isObject(schema) || "~standard" in Object(schema),
      ),
      type: option.string(undefined),
    });
    return [status, checked];
  });
  return Object.fromEntries(entries);
}
