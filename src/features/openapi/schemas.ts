import { isDeepStrictEqual } from "node:util";
import type { StandardJSONSchemaV1 } from "@standard-schema/spec";

export type JsonObject = Record<string, unknown>;

/** Whether a schema describes what it takes or what it gives. Defaults and transforms make them differ. */
export type Side = "input" | "output";

/** Makes JSON Schema 2020-12 of a schema that cannot do so itself. */
export type SchemaConverter = (schema: never, side: Side) => object;

const COMPONENTS = "#/components/schemas/";
const DEFINITION = /^#\/\$defs\/([^/]+)(.*)$/;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Converts the schemas of one document, and collects the parts that they refer to as its components. */
export class SchemaCollection {
  readonly components: JsonObject;
  readonly #convert: SchemaConverter | undefined;

  constructor(given: JsonObject | undefined, convert: SchemaConverter | undefined) {
    this.components = { ...given };
    this.#convert = convert;
  }

  /** The JSON Schema to put in the document. Its references lead to `components`. */
  add(schema: object, side: Side): JsonObject {
    const { $schema: _, $defs = {}, ...root } = this.#toJsonSchema(schema, side);
    // Another schema may have other parts under the same names.
    for (let attempt = 1; ; attempt++) {
      const { inline, named } = relocate(root, $defs as JsonObject, attempt === 1 ? "" : String(attempt));
      const fits = ([name, part]: [string, unknown]): boolean =>
        !Object.hasOwn(this.components, name) || isDeepStrictEqual(this.components[name], part);
      if (!named.every(fits)) continue;
      Object.assign(this.components, Object.fromEntries(named));
      return inline;
    }
  }

  /** `schema`, or the component that it refers to. */
  resolve(schema: JsonObject): JsonObject {
    const target = typeof schema.$ref === "string" && this.components[schema.$ref.slice(COMPONENTS.length)];
    return isObject(target) ? target : schema;
  }

  #toJsonSchema(schema: object, side: Side): JsonObject {
    if (!("~standard" in schema)) return schema as JsonObject;
    const { jsonSchema, vendor } = (schema as StandardJSONSchemaV1)["~standard"];
    if (jsonSchema !== undefined) {
      // One date in a schema would otherwise make Zod refuse all of it.
      const libraryOptions = vendor === "zod" ? { unrepresentable: "any" } : undefined;
      return jsonSchema[side]({ target: "draft-2020-12", libraryOptions });
    }
    if (this.#convert !== undefined) return this.#convert(schema as never, side) as JsonObject;
    throw new Error(`its ${vendor} schema gives no JSON Schema; pass the option toJsonSchema`);
  }
}

/** Inside a document, `#` is no longer the schema. So its definitions, and a root that recurs, get names. */
function relocate(
  root: JsonObject,
  definitions: JsonObject,
  suffix: string,
): { inline: JsonObject; named: [string, unknown][] } {
  const nameOf = (key: string): string => key.replace(/[^\w.-]/g, "_") + suffix;
  const rootName = nameOf(Object.hasOwn(definitions, "Schema") ? "RootSchema" : "Schema");
  let isRecursive = false;
  const move = (key: string, value: unknown): unknown => {
    if (key !== "$ref" || typeof value !== "string") return value;
    if (!/^#(?:\/(?!components\/)|$)/.test(value)) return value;
    const [, name, rest] = DEFINITION.exec(value) ?? [];
    if (name !== undefined) return COMPONENTS + nameOf(unescapeKey(name, definitions)) + rest;
    isRecursive = true;
    return COMPONENTS + rootName + value.slice(1);
  };
  const copy = (schema: unknown): JsonObject => JSON.parse(JSON.stringify(schema, move));
  const named = Object.entries(definitions).map(([key, part]): [string, unknown] => [
    nameOf(key),
    copy(part),
  ]);
  const inline = copy(root);
  if (!isRecursive) return { inline, named };
  return { inline: { $ref: COMPONENTS + rootName }, named: [...named, [rootName, inline]] };
}

/** RFC 6901 §6, which not every library follows. */
function unescapeKey(token: string, definitions: JsonObject): string {
  if (Object.hasOwn(definitions, token)) return token;
  return decodeURIComponent(token).replaceAll("~1", "/").replaceAll("~0", "~");
}
