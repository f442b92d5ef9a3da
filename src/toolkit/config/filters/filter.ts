import { ConfigError, reasonOf } from "../errors.js";
import { isSecret } from "../reading/scalars.js";
import type { Entry } from "../tree/entry.js";
import { formatKey, type Path, parseKey } from "../tree/key.js";
import type { Node } from "../tree/node.js";

/** Changes values after the sources are merged. */
export interface ConfigFilter {
  /** Names it in errors. A filter with the name of a default one takes its place. */
  readonly name: string;
  /** The heavier runs first. Overrides weigh 300, references 200, decryption 100. Default: 0. */
  readonly weight?: number;
  /** Gives the value's new text, or `text` to leave it. */
  apply(text: string, context: FilterContext): string;
}

/** What a filter knows of the value at hand. */
export interface FilterContext {
  /** The whole key. */
  readonly key: string;
  /** Whether the source means `${` as plain text, as the environment does. */
  readonly isLiteral: boolean;
  /** Whether the value must stay out of messages. */
  readonly isSecret: boolean;
  /** The finished text of another key. If that is a secret, this value becomes one. */
  get(key: string): string | undefined;
  /** Keeps the value out of errors and dumps. */
  markSecret(): void;
  /** An error to throw, which names the key and its origin. `problem` continues the sentence. */
  error(problem: string): ConfigError;
}

/** The start of an encrypted value, with the version of its format. */
export const ENCRYPTED = /^ENC\(v(\d+):/;

const EMBEDDED = /ENC\(v\d+:[\w-]{38}/;

/** `node` with its text as `filters` leave it. */
export function applyFilters(filters: readonly ConfigFilter[], path: Path, node: Node, root: Entry): Node {
  if (node.isFiltered) return node;
  const about = { key: formatKey(path), origin: node.origin };
  const context = {
    key: about.key,
    isLiteral: node.isLiteral ?? false,
    isSecret: node.isSecret ?? false,
    get(key: string): string | undefined {
      const other = root.find(parseKey(key));
      if (other === undefined || other.isImplied) return undefined;
      if (other.node.text === undefined) {
        throw new ConfigError(
          "ERR_CONFIG_REFERENCE",
          `refers to "${key}", which is not a single value`,
          about,
        );
      }
      if (isSecret(other)) context.markSecret();
      return other.node.text;
    },
    markSecret(): void {
      context.isSecret = true;
    },
    error: (problem: string) => new ConfigError("ERR_CONFIG_VALUE", problem, about),
  };
  const text = filters.reduce((before, filter) => applyOne(filter, before, context), node.text ?? "");
  if (ENCRYPTED.test(text.trimStart())) throw context.error("is encrypted; add decryption() to the filters");
  if (EMBEDDED.test(text)) {
    throw context.error(
      "has an encrypted value within other text or quotes; give that a key of its own, and refer to it",
    );
  }
  return { ...node, text, typed: text === node.text ? node.typed : undefined, isSecret: context.isSecret };
}

function applyOne(filter: ConfigFilter, text: string, context: FilterContext): string {
  try {
    const result: unknown = filter.apply(text, context);
    if (typeof result === "string") return result;
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    // Other people's errors often quote their input.
    throw context.error(
      `failed in the filter "${filter.name}"${context.isSecret ? "" : `: ${reasonOf(error)}`}`,
    );
  }
  throw context.error(`got no string from the filter "${filter.name}"`);
}
