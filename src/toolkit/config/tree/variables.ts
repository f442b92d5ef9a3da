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
  /** It is known to be meant for this program: it has a prefix, or stands in a `.env` file. */
  readonly isOwn: boolean;
}

export function wordsOf(name: string): string[] {
  return name.split(/[_.]/).map(bareName).filter(Boolean);
}

/** The next word of each variable that none of `names` matches. */
export function unmatchedWords(variables: readonly Variable[], names: Iterable<string>): string[] {
  const taken = new Set(Array.from(names, bareName));
  const isOpen = ({ words }: Variable): boolean =>
    words.length > 0 && !words.some((_, i) => taken.has(words.slice(0, i + 1).join("")));
  return [...new Set(variables.filter(isOpen).map(({ words }) => words[0]))];
}

/** The variables whose next words spell `name`, without those words. */
export function variablesUnder(variables: readonly Variable[], name: string): Variable[] {
  if (variables.length === 0) return [];
  const wanted = bareName(name);
  return variables.flatMap(({ words, node, isOwn }) => {
    let spelt = "";
    for (const [i, word] of words.entries()) {
      spelt += word;
      if (spelt === wanted) return { words: words.slice(i + 1), node, isOwn };
      if (!wanted.startsWith(spelt)) break;
    }
    return [];
  });
}
