// `martlet/registry`: services by typed tokens, with their life cycle, interceptors and events.

export { ConfigSources, Configuration } from "./configuration.js";
export type { ServiceOptions, ServiceScope } from "./definition.js";
export type { EmitOptions, Emitter, ObserverOptions } from "./events.js";
export { InjectionPoint } from "./injection-point.js";
export type { Interceptor, Invocation } from "./interceptors.js";
export {
  all,
  type Dependency,
  emitter,
  first,
  type Injected,
  type Lazy,
  type Lookup,
  lazy,
  optional,
  type Selection,
} from "./lookup.js";
export { createRegistry, type Registry, type RegistryOptions } from "./registry.js";
export { CurrentRequest, type InRequest, type RequestScope } from "./request-scopes.js";
export { Features, Protocols } from "./server.js";
export type { StopResult } from "./store.js";
export { type ServiceKey, type Token, token } from "./token.js";
