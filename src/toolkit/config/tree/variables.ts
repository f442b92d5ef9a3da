import { bareName } from "./key.js";
import type { Node } from "./node.js";

/**
 * An environment variable. `DB_POOL_SIZE` could be `db.poolSize` or `db.pool.size`, so it has no place in the
 * tree of its own: it is matched against each key that a source has or that somebody asks for.
 */
export interface Variable {
  /** The words of its name that no key has matched yet. */
  readonly words: readonly string[];
  readonly node: Node;
}

export function variable(name: string, node: Node): Variable {
  return { words: name.split(/[_.]/).map(bareName).filter(Boolean), node };
}

/** The variables whose next words spell `name`, without those words. */
export function variablesUnder(variables: readonly Variable[], name: string): Variable[] {
  if (variables.length === 0) return [];
  const wanted = bareName(name);
  return variables.flatMap(({ words, node }) => {
    let spelt = "";
    for (const [i, word] of words.entries()) {
      spelt += word;
      if (spelt === wanted) return { words: words.slice(i + 1), node };
      if (!wanted.startsWith(spelt)) break;
    }
    return [];
  });
}
