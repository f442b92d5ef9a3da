import type { ServerCall } from "../../grpc.js";
import { MartletError, type ServerRequest, type ServerResponse } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { CHECKPOINT, type Requirement } from "./checkpoint.js";
import { isNames, namesRule } from "./option-rules.js";

/** Stands in front of a route's handler, in `router.filter`, or in `intercept` of gRPC services. */
export type Guard = (
  input: unknown,
  output: ServerResponse | ServerCall,
  next: () => unknown,
) => Promise<unknown>;

/** What `authenticate` takes. */
export interface AuthenticateOptions {
  /** Lets a request without credentials pass, with no principal. Wrong ones are still refused. Default: false. */
  optional?: boolean;
  /** The names of the providers that count. Default: all. */
  providers?: string | readonly string[];
}

/** Lets only authenticated callers pass. Others get 401, or UNAUTHENTICATED. */
export function authenticate(options?: AuthenticateOptions): Guard {
  return guard(
    readOptions("authenticate", options, { optional: option.boolean(false), providers: namesRule }),
  );
}

/** Authenticates the caller, and lets it pass with any one of `roles`. Others get 403, or PERMISSION_DENIED. */
export function rolesAllowed(...roles: [string, ...string[]]): Guard {
  if (roles.length === 0 || !isNames(roles)) {
    const message = 'rolesAllowed() takes one or more roles, such as rolesAllowed("admin", "editor")';
    throw new MartletError("ERR_INVALID_ARGUMENT", message);
  }
  return guard({ roles });
}

function guard(requirement: Requirement): Guard {
  return async (input, output, next) => {
    // The input of an interceptor is the client's message, so only the second argument can tell the two apart.
    const req = "request" in output ? output.request : (input as ServerRequest);
    const checkpoint = req.context.get(CHECKPOINT);
    if (checkpoint === undefined) {
      const message = "authenticate() and rolesAllowed() need security() among the server's features";
      throw new MartletError("ERR_NO_SECURITY", message);
    }
    await checkpoint.demand(requirement);
    return next();
  };
}
