// Decides what a client learns of an error. The rest goes to the log.

import type { ExecutionResult, FormattedExecutionResult, GraphQLError, GraphQLFormattedError } from "graphql";
import { HttpError } from "../../index.js";
import { library } from "./library.js";
import { locationsOf } from "./locations.js";
import type { GraphQLContext } from "./options.js";

/** One failing resolver under a long list would otherwise fill the log. */
const MAX_LOGGED = 10;

/** graphql-js reports a resolver's unfit result with a `GraphQLError` too, and prints that result in it. */
const UNFIT_RESULT =
  /^(?:(?:Int|Float|String|Boolean|ID|Enum "\w+") cannot represent |Expected value of type "|Expected Iterable, |Abstract type "|Subscription field must return )/;

/** The result as the client may see it. */
export function formatResult(
  { errors, ...rest }: ExecutionResult,
  base: GraphQLContext,
  mask: boolean,
): FormattedExecutionResult {
  return errors === undefined ? rest : { errors: formatErrors(errors, base, mask), ...rest };
}

/** Takes anything that was thrown, and logs what was not meant for the client. */
export function formatErrors(
  errors: readonly unknown[],
  base: GraphQLContext,
  mask: boolean,
): GraphQLFormattedError[] {
  const logged = new Set<string>();
  return errors.map((error) => {
    const located = error instanceof library().GraphQLError ? error : undefined;
    const cause = located?.path === undefined ? error : (located.originalError ?? error);
    const place = located && { locations: locationsOf(located), path: located.path };
    if (cause instanceof HttpError) {
      return { message: cause.message, ...place, extensions: { code: cause.code, status: cause.status } };
    }
    if (located !== undefined && isForClient(located, cause)) return { ...located.toJSON(), ...place };
    const message = cause instanceof Error ? cause.message : "Something other than an Error was thrown";
    if (logged.size < MAX_LOGGED && !logged.has(message) && !isAbort(cause, base.signal)) {
      logged.add(message);
      base.req.connection.logger.error({ err: cause, path: located?.path }, "A GraphQL operation failed");
    }
    return { message: mask ? "Unexpected error" : message, ...place, extensions: { code: "ERR_INTERNAL" } };
  });
}

function isForClient(error: GraphQLError, cause: unknown): boolean {
  // Without a path it is about the request: its syntax, its validity or its variables.
  if (error.path === undefined) return true;
  return cause instanceof library().GraphQLError && !UNFIT_RESULT.test(cause.message);
}

/** A resolver that gives up because its client did has not failed. */
function isAbort(cause: unknown, signal: AbortSignal): boolean {
  return signal.aborted && (cause === signal.reason || (cause as Error | undefined)?.name === "AbortError");
}
