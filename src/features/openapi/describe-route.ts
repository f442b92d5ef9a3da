import type { RouteInfo } from "../../index.js";
import type { Schemas, ValidatedHandler } from "../content/index.js";
import { type Operation, operationOf } from "./operation.js";
import type { PathTemplate } from "./path-template.js";
import type { JsonObject, SchemaCollection } from "./schemas.js";

/** The JSON Schema of an object. */
interface Fields {
  properties?: Record<string, JsonObject>;
  required?: string[];
}

const TEXT = { type: "string" };
const VALIDATION_PROBLEM = {
  $ref: "#/$defs/ValidationProblem",
  $defs: {
    ValidationProblem: {
      type: "object",
      properties: {
        type: TEXT,
        title: TEXT,
        status: { type: "integer" },
        detail: TEXT,
        errors: {
          type: "array",
          items: {
            type: "object",
            properties: { in: { enum: ["params", "query", "body"] }, pointer: TEXT, detail: TEXT },
          },
        },
      },
    },
  },
};
const INVALID = {
  description: "The request is not valid",
  type: "application/problem+json",
  schema: VALIDATION_PROBLEM,
};

/** The operation object of a route. */
export function describeRoute(
  route: RouteInfo,
  path: PathTemplate,
  collection: SchemaCollection,
): JsonObject {
  const { hidden: _, deprecated, responses = {}, requestBody, ...details } = operationOf(route.handlers);
  const [params, query, body] = (["params", "query", "body"] as const).map((part) => {
    const schema = schemaOf(route, part);
    return schema && collection.add(schema, "input");
  });
  const parameters = [
    ...pathParameters(route, path, params ? collection.resolve(params) : {}),
    ...(query ? queryParameters(collection.resolve(query)) : []),
  ];
  const allResponses = { ...responses };
  if (Object.keys(responses).length === 0) allResponses.default = "Not described";
  if (params || query || body) allResponses[400] ??= INVALID;
  return {
    ...details,
    deprecated: deprecated || undefined,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody:
      requestBody ?? (body && { required: needsBody(route), content: contentOf(route.consumes, body) }),
    responses: describeResponses(allResponses, route, collection),
  };
}

function schemaOf({ handlers }: RouteInfo, part: keyof Schemas): Schemas["body"] {
  return handlers.map((handler) => (handler as Partial<ValidatedHandler>).schemas?.[part]).find(Boolean);
}

/** JSON Schema has no word for "may be absent", so the schema itself is asked. */
function needsBody(route: RouteInfo): boolean {
  const result = schemaOf(route, "body")?.["~standard"].validate(undefined);
  if (!(result instanceof Promise)) return result?.issues !== undefined;
  result.catch(() => {});
  return true;
}

function pathParameters(
  { segments }: RouteInfo,
  { names }: PathTemplate,
  { properties = {} }: Fields,
): JsonObject[] {
  return segments
    .filter((segment) => segment.kind !== "literal")
    .map((segment, i) => {
      const pattern = segment.kind === "param" ? segment.pattern?.source : undefined;
      const schema = Object.hasOwn(properties, segment.name)
        ? properties[segment.name]
        : { ...TEXT, pattern };
      return { name: names[i], in: "path", required: true, description: schema.description, schema };
    });
}

function queryParameters(query: Fields): JsonObject[] {
  // A union or a record names no fields. OpenAPI spreads an object over the query by default.
  if (query.properties === undefined) return [{ name: "query", in: "query", schema: query }];
  return Object.entries(query.properties).map(([name, schema]) => {
    const required = query.required?.includes(name) || undefined;
    return { name, in: "query", required, description: schema.description, schema };
  });
}

function describeResponses(
  responses: NonNullable<Operation["responses"]>,
  { produces }: RouteInfo,
  collection: SchemaCollection,
): JsonObject {
  const entries = Object.entries(responses).map(([status, response]) => {
    if (typeof response === "string") return [status, { description: response }];
    const { description, schema, type } = response;
    if (schema === undefined && type === undefined) return [status, { description }];
    const content = contentOf(
      type === undefined ? produces : [type],
      schema && collection.add(schema, "output"),
    );
    return [status, { description, content }];
  });
  return Object.fromEntries(entries);
}

/** A handler can call `res.json` whatever codecs its router has. */
function contentOf(types: readonly string[], schema: JsonObject | undefined): JsonObject {
  return Object.fromEntries(
    (types.length > 0 ? types : ["application/json"]).map((type) => [type, { schema }]),
  );
}
