import type { DocumentNode, ExecutableDefinitionNode, SelectionNode, SelectionSetNode } from "graphql";

/** How large a document is once its fragments are written out. */
export interface Extent {
  readonly depth: number;
  readonly selections: number;
}

const NOTHING: Extent = { depth: 0, selections: 0 };

/**
 * Measures each fragment once, since a few that use each other twice write out to billions of fields.
 * The document need not be valid: validation is among the costs that the result is to bound.
 */
export function measure(document: DocumentNode): Extent {
  const definitions = document.definitions.filter((node) => "selectionSet" in node);
  const operations = definitions.filter((node) => node.kind === "OperationDefinition");
  const fragments = definitions.filter((node) => node.kind === "FragmentDefinition");
  const fragmentsByName = new Map(fragments.map((node) => [node.name.value, node]));
  const measured = new Map<ExecutableDefinitionNode, Extent>();

  function ofDefinition(node: ExecutableDefinitionNode | undefined): Extent {
    if (node === undefined) return NOTHING;
    if (!measured.has(node)) {
      // A cycle ends here, and validation reports it.
      measured.set(node, NOTHING);
      measured.set(node, ofSet(node.selectionSet));
    }
    return measured.get(node) as Extent;
  }

  function ofSet(set: SelectionSetNode | undefined): Extent {
    return set?.selections.map(ofSelection).reduce(beside) ?? NOTHING;
  }

  function ofSelection(node: SelectionNode): Extent {
    const { depth, selections } =
      node.kind === "FragmentSpread"
        ? ofDefinition(fragmentsByName.get(node.name.value))
        : ofSet(node.selectionSet);
    if (node.kind !== "Field") return { depth, selections: selections + 1 };
    // The query that every tool begins with is 15 deep. graphql-js has a rule of its own against worse ones.
    const isIntrospection = node.name.value.startsWith("__");
    return { depth: isIntrospection ? 1 : depth + 1, selections: selections + 1 };
  }

  let total = operations.map(ofDefinition).reduce(beside, NOTHING);
  for (const fragment of fragments) {
    if (!measured.has(fragment)) total = beside(total, ofDefinition(fragment));
  }
  return total;
}

function beside(a: Extent, b: Extent): Extent {
  return { depth: Math.max(a.depth, b.depth), selections: a.selections + b.selections };
}
