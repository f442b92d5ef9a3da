import { type Node as JsonNode, type ParseError, parseTree, printParseErrorCode, visit } from "jsonc-parser";
import { syntaxError } from "../errors.js";
import { checkDepth } from "../limits.js";
import { parseKey } from "../tree/key.js";
import { isSection, list, type Node, section } from "../tree/node.js";
import type { Locate } from "./format.js";
import { SectionBuilder } from "./section-builder.js";

const OPTIONS = { allowTrailingComma: true, allowEmptyContent: true };

/** JSON, with comments and trailing commas. */
export function parseJson(text: string, locate: Locate): Node {
  const root = parseJsonValue(text, locate);
  if (isSection(root)) return root;
  throw syntaxError(root.origin, "the document must be an object");
}

export function parseJsonValue(text: string, locate: Locate): Node {
  checkNesting(text, locate);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, OPTIONS);
  if (errors.length > 0) {
    const words = printParseErrorCode(errors[0].error).replace(/\B[A-Z]/g, " $&");
    const advice = words === "Invalid Symbol" ? "; keys and text go in plain double quotes" : "";
    throw syntaxError(locate(errors[0].offset), `not valid JSON: ${words.toLowerCase()}${advice}`);
  }
  if (root === undefined) return section(locate(0));

  const convert = (node: JsonNode): Node => {
    const { type, value, offset, length, children = [] } = node;
    const origin = locate(offset);
    if (type === "null") return { origin };
    if (type === "string") return { origin, text: value };
    if (type === "array") return list(origin, children.map(convert));
    if (type !== "object") return { origin, text: text.slice(offset, offset + length), typed: value };
    const builder = new SectionBuilder(origin);
    for (const { children: [key, field] = [] } of children) {
      builder.add(node === root ? parseKey(key.value) : [key.value], convert(field), locate(key.offset));
    }
    return builder.node;
  };
  return convert(root);
}

/** The parser recurses, so it is stopped before it could overflow the stack. */
function checkNesting(text: string, locate: Locate): void {
  let depth = 0;
  const open = (offset: number): void => checkDepth(++depth, locate(offset));
  const close = (): void => void depth--;
  visit(text, { onObjectBegin: open, onArrayBegin: open, onObjectEnd: close, onArrayEnd: close }, OPTIONS);
}
