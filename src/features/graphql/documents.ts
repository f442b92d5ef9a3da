import type { DocumentNode, GraphQLError, ValidationRule } from "graphql";
import { library } from "./library.js";
import { detachLocations } from "./locations.js";
import { measure } from "./measure.js";
import type { GraphQLLimits, Settings } from "./options.js";

/** The length of all cached texts together. A syntax tree takes up to a few hundred times its text. */
const CACHED_LENGTH = 128 * 1024;

export type Checked = { readonly document: DocumentNode } | { readonly errors: readonly GraphQLError[] };

/** Turns texts into valid documents. Clients repeat a few texts, and checking one costs more than running it. */
export class Documents {
  readonly #settings: Settings;
  readonly #rules: readonly ValidationRule[];
  /** The one used longest ago comes first. */
  readonly #cache = new Map<string, Checked>();
  #cachedLength = 0;

  constructor(settings: Settings) {
    const { specifiedRules, NoSchemaIntrospectionCustomRule } = library();
    this.#settings = settings;
    this.#rules = [
      ...specifiedRules,
      ...(settings.introspection ? [] : [NoSchemaIntrospectionCustomRule]),
      ...settings.validationRules,
    ];
  }

  get(text: string): Checked {
    const checked = this.#cache.get(text) ?? this.#check(text);
    if ("document" in checked && text.length <= CACHED_LENGTH) this.#remember(text, checked);
    return checked;
  }

  #remember(text: string, checked: Checked): void {
    if (!this.#cache.delete(text)) this.#cachedLength += text.length;
    this.#cache.set(text, checked);
    for (const oldest of this.#cache.keys()) {
      if (this.#cachedLength <= CACHED_LENGTH) break;
      this.#cache.delete(oldest);
      this.#cachedLength -= oldest.length;
    }
  }

  #check(text: string): Checked {
    const { GraphQLError, validate } = library();
    try {
      const document = parseWithin(text, this.#settings.limits);
      const errors = validate(this.#settings.schema, document, this.#rules);
      return errors.length > 0 ? { errors } : { document };
    } catch (error) {
      if (error instanceof GraphQLError) return { errors: [error] };
      // The stack has overflowed, on brackets or fragments.
      if (error instanceof RangeError)
        return { errors: [new GraphQLError("The document is nested too deeply")] };
      throw error;
    }
  }
}

function parseWithin(text: string, limits: Required<GraphQLLimits>): DocumentNode {
  const document = parse(text, limits);
  const { depth, selections } = measure(document);
  if (depth > limits.maxDepth) throw overLimit(`The document's depth of ${depth}`, limits, "maxDepth");
  if (selections > limits.maxSelections)
    throw overLimit("The number of fields and fragments", limits, "maxSelections");
  detachLocations(document);
  return document;
}

function parse(text: string, limits: Required<GraphQLLimits>): DocumentNode {
  try {
    return library().parse(text, { maxTokens: limits.maxTokens });
  } catch (error) {
    const isTooLong = (error as Error).message.endsWith("tokens. Parsing aborted.");
    throw isTooLong ? overLimit("The number of tokens", limits, "maxTokens") : error;
  }
}

export function overLimit(
  what: string,
  limits: Required<GraphQLLimits>,
  name: keyof GraphQLLimits,
): GraphQLError {
  const message = `${what} exceeds the limit of ${limits[name]} (limits.${name})`;
  return new (library().GraphQLError)(message, { extensions: { code: "ERR_LIMIT" } });
}
