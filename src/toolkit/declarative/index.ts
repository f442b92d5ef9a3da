// `martlet/declarative`: standard decorators for services, endpoints and tasks, on top of the plain API.

export { type Application, type ApplicationOptions, createApplication } from "./application.js";
export type { Configurable } from "./declaration.js";
export { Consumes, Header, Produces, Status } from "./decorators/content.js";
export {
  type EndpointOptions,
  GrpcEndpoint,
  HttpEndpoint,
  WebSocketEndpoint,
} from "./decorators/endpoints.js";
export { Authenticated, RolesAllowed, Use } from "./decorators/guards.js";
export { Counted, type MethodMetricOptions, Timed } from "./decorators/metrics.js";
export { Bulkhead, CircuitBreaker, Fallback, Retry, Timeout } from "./decorators/resilience.js";
export {
  Catch,
  Delete,
  Get,
  Head,
  Options,
  Patch,
  Post,
  Put,
  type RouteDecorator,
  routeDecorator,
} from "./decorators/routes.js";
export { Configured, Inject, Observes, Service } from "./decorators/services.js";
export { Cron, FixedRate } from "./decorators/tasks.js";
