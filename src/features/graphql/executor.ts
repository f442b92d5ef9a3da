import type { ExecutionArgs, ExecutionResult, GraphQLError, OperationTypeNode } from "graphql";
import { Documents } from "./documents.js";
import { library } from "./library.js";
import type { GraphQLContext, Settings } from "./options.js";
import type { RequestParameters } from "./parameters.js";

export type Results = AsyncGenerator<ExecutionResult, void, void>;

/** A valid operation, ready to run. */
export interface Operation {
  readonly type: `${OperationTypeNode}`;
  readonly args: ExecutionArgs;
}

/** Runs the operations of one schema, whichever way they arrive. */
export class Executor {
  readonly settings: Settings;
  readonly #documents: Documents;

  constructor(settings: Settings) {
    this.settings = settings;
    this.#documents = new Documents(settings);
  }

  prepare({
    query,
    operationName,
    variables,
  }: RequestParameters): Operation | { errors: readonly GraphQLError[] } {
    const checked = this.#documents.get(query);
    if ("errors" in checked) return checked;
    const { document } = checked;
    const { schema, rootValue } = this.settings;
    const type = library().getOperationAST(document, operationName)?.operation;
    if (type === undefined) {
      return refusal(
        operationName === undefined
          ? 'The document has several operations: choose one with "operationName"'
          : `The document has no operation named "${operationName}"`,
      );
    }
    if (!schema.getRootType(type)) return refusal(`The schema has no ${type} type`);
    return { type, args: { schema, rootValue, document, operationName, variableValues: variables } };
  }

  async execute({ args }: Operation, base: GraphQLContext): Promise<ExecutionResult> {
    return library().execute({ ...args, contextValue: await this.settings.context(base) });
  }

  /** Gives a single result, with errors only, if the subscription cannot begin. */
  async subscribe({ args }: Operation, base: GraphQLContext): Promise<ExecutionResult | Results> {
    return library().subscribe({ ...args, contextValue: await this.settings.context(base) });
  }
}

export function refusal(message: string): { errors: readonly GraphQLError[] } {
  return { errors: [new (library().GraphQLError)(message)] };
}
