import {
  type Alias,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  parseDocument,
  type Scalar,
  visit,
  type YAMLError,
  type YAMLMap,
  type Node as YamlNode,
} from "yaml";
import { type Origin, syntaxError } from "../errors.js";
import { checkDepth, valueCounter } from "../limits.js";
import { parseKey } from "../tree/key.js";
import { isSection, list, type Node, section } from "../tree/node.js";
import type { Locate } from "./format.js";
import { SectionBuilder } from "./section-builder.js";

export function parseYaml(text: string, locate: Locate): Node {
  // The library's own messages quote the line, which may hold a password; its check of keys is quadratic.
  const document = parseDocument(text, {
    prettyErrors: false,
    uniqueKeys: false,
    schema: "core",
    resolveKnownTags: false,
  });
  const [mistake] = [...document.errors, ...document.warnings];
  if (mistake?.code === "RESOURCE_EXHAUSTION") checkDepth(Infinity, locate(mistake.pos[0]));
  if (mistake !== undefined) throw syntaxError(locate(mistake.pos[0]), explain(mistake, text));
  const root = new Converter(document.contents, locate).convert(document.contents, 0, locate(0));
  if (isSection(root)) return root;
  if (root.text === undefined && !root.isList) return section(root.origin);
  throw syntaxError(root.origin, 'the document must be a mapping, of lines such as "key: value"');
}

function explain({ code, message, pos }: YAMLError, text: string): string {
  if (/^[^\n]*[:-]\u00a0/.test(text.slice(pos[0])))
    return "a no-break space stands where YAML needs a plain one";
  if (code === "MULTIPLE_DOCS") return "a second YAML document starts here; give each its own file";
  if (code === "TAG_RESOLVE_FAILED")
    return 'a value starts with a tag that is not supported; put text with "!" in quotes';
  if (/^[^\n]*[[{,]\s*[^\s"']*\$$/.test(text.slice(text.lastIndexOf("\n", pos[0]) + 1, pos[0])))
    return "a reference within [ ] or { } must stand in quotes";
  // Behind a colon, some messages go on to quote the text.
  return `not valid YAML: ${message.split(/(?<! ): (?!is )/)[0]}`;
}

class Converter {
  readonly #locate: Locate;
  readonly #count = valueCounter();
  readonly #targets = new Map<Alias, YamlNode | undefined>();

  constructor(root: YamlNode | null, locate: Locate) {
    this.#locate = locate;
    const anchors = new Map<string, YamlNode>();
    visit(root, {
      Node: (_, node, ancestors) => {
        // A level of mappings is two ancestors: the mapping and its pair.
        checkDepth(ancestors.length / 2, locate(node.range?.[0] ?? 0));
        if (isAlias(node)) this.#targets.set(node, anchors.get(node.source));
        else if (node.anchor !== undefined) anchors.set(node.anchor, node);
      },
    });
  }

  convert(node: unknown, depth: number, outer: Origin): Node {
    const origin = this.#originOf(node, outer);
    this.#count(origin);
    checkDepth(depth, origin);
    if (isAlias(node)) {
      const target = this.#targets.get(node);
      if (target !== undefined) return this.convert(target, depth, origin);
      throw syntaxError(origin, 'an alias has no anchor before it; put text that starts with "*" in quotes');
    }
    if (isMap(node)) return this.#mapping(node, depth, origin);
    if (isSeq(node))
      return list(
        origin,
        node.items.map((item) => this.convert(item, depth + 1, origin)),
      );
    return isScalar(node) ? scalar(node, origin) : { origin, isBlank: true };
  }

  #mapping(map: YAMLMap, depth: number, origin: Origin): Node {
    const own = new SectionBuilder(origin);
    const bases: Node[] = [];
    for (const { key, value } of map.items) {
      const keyOrigin = this.#originOf(key, origin);
      if (!isScalar(key))
        throw syntaxError(keyOrigin, 'a key must be text; put text with "{" or "[" in quotes');
      const name = key.source ?? "";
      const node = this.convert(value, depth + 1, keyOrigin);
      if (key.type !== "PLAIN") own.add([name], node, keyOrigin);
      else if (name !== "<<") own.add(parseKey(checkIndent(name, keyOrigin)), node, keyOrigin);
      else bases.push(...(node.isList ? (node.children?.values() ?? []) : [node]));
    }
    for (const base of bases) {
      if (!isSection(base)) throw syntaxError(base.origin, '"<<" merges mappings only');
      for (const [name, child] of base.children ?? []) {
        if (!own.node.children?.has(name)) own.node.children?.set(name, child);
      }
    }
    return own.node;
  }

  #originOf(node: unknown, outer: Origin): Origin {
    const start = (node as YamlNode | null)?.range?.[0];
    return start === undefined ? outer : this.#locate(start);
  }
}

/** To YAML a no-break space, as pasted from a web page, is a letter: the key would silently move outwards. */
function checkIndent(name: string, origin: Origin): string {
  if (/^\s/.test(name))
    throw syntaxError(origin, "the line is indented with a no-break space; use plain spaces");
  return name.trimEnd();
}

function scalar({ value, source }: Scalar, origin: Origin): Node {
  if (value === null) return { origin, isBlank: source === "" };
  if (typeof value === "number" || typeof value === "boolean") return { origin, text: source, typed: value };
  return { origin, text: String(value) };
}
