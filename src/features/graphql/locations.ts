// graphql-js finds the line of an error by scanning the document, once for every node that the error names.
// With many lines and many errors that takes minutes. The lexer knew each line already, so we keep those.

import type { ASTNode, DocumentNode, GraphQLError, SourceLocation } from "graphql";
import { library } from "./library.js";

const locations = new WeakMap<ASTNode, SourceLocation>();

/** Takes the `loc` off every node, and remembers where the node begins. */
export function detachLocations(document: DocumentNode): void {
  library().visit(document, {
    enter(node) {
      if (node.loc === undefined) return;
      const { line, column } = node.loc.startToken;
      locations.set(node, { line, column });
      (node as { loc?: unknown }).loc = undefined;
    },
  });
}

export function locationsOf(error: GraphQLError): readonly SourceLocation[] | undefined {
  const found = error.nodes?.flatMap((node) => locations.get(node) ?? []) ?? [];
  return found.length > 0 ? found : error.locations;
}
