import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Codec, type RouteInfo, Router } from "../../index.js";
import { invalidOption, type OptionRule, option, readOptions } from "../../spi.js";
import { isSchema } from "./schema.js";

type AnyCodec = Codec<unknown, never>;

/**
 * One operation of an API. A schema is a Standard Schema; for a body, it means JSON that is validated.
 *
 * A request carries what its schema was given, and a response gives what its schema makes of it. An empty
 * response is `undefined` to a schema. As a `bodyStream`, `json()` sends one array. A streamed or raw
 * response holds its connection until you read it to the end, leave its loop, or abort the call.
 *
 * `params` are escaped, and an empty one, `.` and `..` are refused. In a `query`, an array repeats its name,
 * a `Date` is ISO 8601, and `undefined` and `null` are left out.
 */
export interface Endpoint {
  readonly method: string;
  /** As a route's, with `{name}`, `:name` and `*rest`. It goes behind the path of the base URL. */
  readonly path: string;
  /** Types and checks the query. Default: any names. */
  readonly query?: StandardSchemaV1;
  /** How the request's body is written. Default: there is none. */
  readonly body?: AnyCodec | StandardSchemaV1 | "text" | "bytes" | "form";
  /** In place of `body`: how each item of an iterable is written. */
  readonly bodyStream?: AnyCodec;
  /** How the response's body is read. `"raw"` gives the `Response` unread. Default: it is dropped. */
  readonly response?: AnyCodec | StandardSchemaV1 | "text" | "bytes" | "raw";
  /** In place of `response`: how its items are read as they arrive. */
  readonly responseStream?: AnyCodec;
  /** Whether a retry may send it again. Default: true for GET, HEAD, OPTIONS, QUERY, PUT and DELETE. */
  readonly idempotent?: boolean;
}

/** Endpoints, by the names of the client's functions. */
export type Api = Readonly<Record<string, Endpoint>>;

/** An endpoint, checked and complete. */
export interface Operation extends Endpoint {
  /** Such as `GET /people/{id}`: for messages, which must not quote what a call carries. */
  readonly label: string;
  readonly segments: RouteInfo["segments"];
  readonly idempotent: boolean;
}

/** RFC 9110 §9.2.2, and QUERY. */
const IDEMPOTENT = ["GET", "HEAD", "OPTIONS", "QUERY", "PUT", "DELETE"];

const isCodecWith = (value: unknown, method: keyof AnyCodec): boolean =>
  Array.isArray((value as AnyCodec).mediaTypes) && typeof (value as AnyCodec)[method] === "function";

function formatRule<T>(method: keyof AnyCodec, ...names: string[]): OptionRule<T | undefined> {
  return option.custom<T, undefined>(
    undefined,
    `a codec with ${method}(), a Standard Schema, or one of "${names.join('", "')}"`,
    (value) => names.includes(value as string) || isSchema(value) || isCodecWith(value, method),
  );
}

const streamRule = (method: keyof AnyCodec) =>
  option.custom<AnyCodec, undefined>(undefined, "a codec of streams, such as ndjson()", (codec) =>
    isCodecWith(codec, method),
  );

const rules = {
  method: option.string(undefined),
  path: option.string(undefined),
  query: option.custom<StandardSchemaV1, undefined>(undefined, "a Standard Schema", isSchema),
  body: formatRule<Endpoint["body"]>("encode", "text", "bytes", "form"),
  bodyStream: streamRule("encode"),
  response: formatRule<Endpoint["response"]>("decode", "text", "bytes", "raw"),
  responseStream: streamRule("decodeStream"),
  idempotent: option.custom<boolean, undefined>(
    undefined,
    "true or false",
    (value) => typeof value === "boolean",
  ),
};

/** Checks a description, and keeps its types for `createHttpClient`. */
export function defineApi<const A extends Api>(api: A): A {
  operationsOf(api);
  return api;
}

export function operationsOf(api: Api): [name: string, operation: Operation][] {
  if (typeof api !== "object" || api === null) throw invalidOption("api", "must be an object of endpoints");
  return Object.entries(api).map(([name, endpoint]) => [name, operationOf(name, endpoint)]);
}

function operationOf(name: string, endpoint: Endpoint): Operation {
  const { method: given, path, idempotent, ...formats } = readOptions(name, endpoint, rules);
  if (name === "then")
    throw invalidOption(name, "would make the client look like a promise; choose another name");
  if (given === undefined || path === undefined) throw invalidOption(name, "needs a method and a path");
  const method = given.toUpperCase();
  for (const side of ["body", "response"] as const) {
    if (formats[side] && formats[`${side}Stream`])
      throw invalidOption(`${name}.${side}`, `cannot go with ${side}Stream`);
  }
  if ((formats.body ?? formats.bodyStream) && ["GET", "HEAD"].includes(method))
    throw invalidOption(`${name}.body`, `cannot go with ${method}`);
  // Read by a router, so that client and server cannot disagree about a path.
  const [{ segments }] = new Router().route(method, path, () => {}).listRoutes();
  return {
    ...formats,
    method,
    path,
    segments,
    label: `${method} ${path}`,
    idempotent: idempotent ?? IDEMPOTENT.includes(method),
  };
}
