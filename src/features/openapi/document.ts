import { MartletError, type RouteInfo, type Router } from "../../index.js";
import { invalidOption, option, readOptions } from "../../spi.js";
import { describeRoute } from "./describe-route.js";
import { objectRule, operationOf } from "./operation.js";
import { type PathTemplate, PathTemplates } from "./path-template.js";
import { type JsonObject, SchemaCollection, type SchemaConverter } from "./schemas.js";

/** An OpenAPI document, as plain data. */
export type OpenApiDocument = JsonObject;

/** The options of `buildOpenApi`. */
export interface OpenApiBuildOptions {
  /** What the routes are added to: `info`, `servers`, `components`. An operation that it has stays as it is. */
  document?: OpenApiDocument;
  /**
   * Makes JSON Schema 2020-12 of a schema that cannot do so itself, as Valibot's cannot.
   *
   * With `@valibot/to-json-schema`, that is `(schema, typeMode) => toJsonSchema(schema, { target:
   * "draft-2020-12", typeMode })`.
   */
  toJsonSchema?: SchemaConverter;
}

/** The methods that OpenAPI 3.1 can describe. */
const METHODS = ["get", "put", "post", "delete", "options", "head", "patch", "trace"];
const METHODS_OF_ANY = ["get", "put", "post", "delete", "patch"];

/**
 * An OpenAPI 3.1 document of the router's routes, their `validated` schemas and their `operation`s.
 *
 * - Recursive and named schemas become `components.schemas`, and a validated route also gets its 400.
 * - `any` appears as GET, PUT, POST, DELETE and PATCH. An `operationId` that would repeat gets a number.
 * - The rest of a path appears as `{path}`, although to OpenAPI a parameter is one segment.
 * - Of several routes for one method and path, the first is described. Methods that OpenAPI 3.1 lacks, gRPC
 *   methods, fallbacks, and services that are yet to be made are left out.
 */
export function buildOpenApi(router: Router, options?: OpenApiBuildOptions): OpenApiDocument {
  const { document = {}, toJsonSchema } = readOptions<OpenApiBuildOptions>("openApi", options, {
    document: objectRule,
    toJsonSchema: option.callback(undefined),
  });
  checkBase(document);
  const components = document.components as { schemas?: JsonObject } | undefined;
  const collection = new SchemaCollection(components?.schemas, toJsonSchema);
  const paths = structuredClone(document.paths ?? {}) as Record<string, JsonObject>;
  const templates = new PathTemplates(Object.keys(paths));
  const ids = new Set<unknown>();
  for (const route of router.listRoutes()) {
    if (operationOf(route.handlers).hidden || isGrpc(route)) continue;
    const path = templates.of(route);
    for (const method of methodsOf(route)) {
      paths[path.text] ??= {};
      paths[path.text][method] ??= withUniqueId(describe(route, path, collection), ids);
    }
  }
  const info = { title: "API", version: "0.0.0", ...(document.info as JsonObject) };
  const head = { openapi: "3.1.0", info };
  const built = {
    ...head,
    ...document,
    info,
    paths,
    components: { ...components, schemas: collection.components },
  };
  // Drops what is undefined, and leaves no part shared.
  return JSON.parse(JSON.stringify(built));
}

/** Throws unless routes can be added to `document`. */
function checkBase({ openapi = "3.1.0", swagger }: OpenApiDocument): void {
  if (swagger === undefined && /^3\.1\.\d+$/.test(String(openapi))) return;
  throw invalidOption(
    "openApi.document",
    `has version ${swagger ?? openapi}; routes can be added only to 3.1.x`,
  );
}

function isGrpc({ handlers }: RouteInfo): boolean {
  return handlers.some((handler) => "grpcMethod" in handler);
}

function methodsOf({ method }: RouteInfo): string[] {
  return method === undefined ? METHODS_OF_ANY : METHODS.filter((each) => each.toUpperCase() === method);
}

function describe(route: RouteInfo, path: PathTemplate, collection: SchemaCollection): JsonObject {
  try {
    return describeRoute(route, path, collection);
  } catch (cause) {
    const message = `The route ${route.method ?? "ANY"} ${route.path} cannot be described: ${(cause as Error).message}`;
    throw new MartletError("ERR_INVALID_ROUTE", message, { cause });
  }
}

/** One route gives several operations if it takes any method, or if its router is mounted twice. */
function withUniqueId(described: JsonObject, ids: Set<unknown>): JsonObject {
  let { operationId } = described;
  if (operationId === undefined) return described;
  for (let n = 2; ids.has(operationId); n++) operationId = `${described.operationId}${n}`;
  ids.add(operationId);
  return { ...described, operationId };
}
