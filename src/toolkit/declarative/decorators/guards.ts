import { type AuthenticateOptions, authenticate, rolesAllowed } from "../../../features/security/index.js";
import type { ServerInterceptor } from "../../../grpc.js";
import type { Filter } from "../../../index.js";
import { declaring, misuse } from "../declaration.js";

type StepDecorator = (target: unknown, context: ClassDecoratorContext | ClassMethodDecoratorContext) => void;

/** Lets only authenticated callers reach an endpoint or one of its methods. */
export function Authenticated(options?: AuthenticateOptions): StepDecorator {
  return step("@Authenticated", authenticate(options));
}

/** Lets only callers with any one of `roles` reach an endpoint or one of its methods. */
export function RolesAllowed(...roles: [string, ...string[]]): StepDecorator {
  return step("@RolesAllowed", rolesAllowed(...roles));
}

/** Puts a filter in front of an HTTP or WebSocket endpoint, or of one route. */
export function Use(filter: Filter): StepDecorator;
/** Puts an interceptor around a gRPC endpoint, or one of its methods. */
export function Use(interceptor: ServerInterceptor): StepDecorator;
export function Use(filter: Filter | ServerInterceptor): StepDecorator {
  if (typeof filter !== "function") throw misuse("@Use takes a filter, or a gRPC interceptor");
  return step("@Use", filter as Filter);
}

function step(decorator: string, filter: Filter): StepDecorator {
  return declaring(decorator, ["class", "method"], { kind: "step", filter: () => filter });
}
