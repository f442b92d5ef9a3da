import { invalidArgument } from "../../../spi.js";
import { syntaxError } from "../errors.js";
import { FORMATS, parseDocument } from "../formats/format.js";
import { fromValues } from "../formats/values.js";
import type { ConfigSource, SourceContent } from "../sources/source.js";
import { parseKey } from "../tree/key.js";
import { copy, merge, nest, section } from "../tree/node.js";
import type { Layer } from "../tree/resolver.js";
import { wordsOf } from "../tree/variables.js";

/** What `content` says, in the place and with the secrecy that its source asks for. */
export function toLayer(content: SourceContent, { name, under = "", secret }: ConfigSource): Layer {
  const { tree, variables = [] } = read(content, name);
  const marks = secret ? { isSecret: true } : {};
  const prefix = wordsOf(under);
  return {
    tree: tree && nest(parseKey(under), copy(tree, marks)),
    variables: variables.map(({ words, node, isOwn }) => ({
      words: [...prefix, ...words],
      node: { ...node, ...marks },
      isOwn,
    })),
  };
}

function read(content: SourceContent, source: string): Layer {
  if (typeof content === "object" && content !== null) {
    if ("values" in content && !Array.isArray(content))
      return { tree: fromValues(content.values, { source }) };
    if ("texts" in content) return fromTexts(content.texts, source);
    if ("variables" in content) return fromVariables(content.variables, content.prefix ?? "", source);
    if ("document" in content && FORMATS.includes(content.format)) {
      return parseDocument(content.document, content.format, source, content.encoding, content.include);
    }
  }
  throw invalidArgument(
    `load() of "${source}" must give { values }, { document, format }, { texts } or { variables }`,
  );
}

function fromTexts(texts: Iterable<readonly [string, string]>, source: string): Layer {
  const origin = { source };
  let tree = section(origin);
  for (const [key, text] of texts) {
    const path = parseKey(key);
    if (path.length === 0) throw syntaxError(origin, "a key has no name");
    tree = merge(tree, nest(path, { origin, text: String(text), isLiteral: true }));
  }
  return { tree };
}

function fromVariables(
  all: Readonly<Record<string, string | undefined>>,
  prefix: string,
  source: string,
): Layer {
  const variables = Object.entries(all).flatMap(([name, text]) => {
    if (text === undefined || !name.startsWith(prefix)) return [];
    const origin = { source: `${source} variable ${name}`, variable: name };
    const node = { origin, text: String(text), isLiteral: true };
    return { words: wordsOf(name.slice(prefix.length)), node, isOwn: prefix !== "" };
  });
  return { variables };
}
