import { invalidArgument } from "../../errors/martlet-error.js";
import { quote } from "../../http/fields/syntax.js";
import { HttpError } from "../../http/http-error.js";
import type { ServerRequest } from "../../http/request/request.js";
import type { ServerResponse } from "../../http/response/response.js";
import { readOptions } from "../../options/rules.js";
import type { Handler } from "../../routing/handler.js";
import { neverShed } from "../../routing/never-shed.js";
import { Router, type Service } from "../../routing/router.js";
import { scopeOf } from "../../spi/scope.js";
import { Code } from "../code.js";
import { Health } from "../gen/grpc/health/v1/health_pb.js";
import { GrpcError } from "../grpc-error.js";
import { jsonFormOf } from "../json.js";
import {
  isDescriptor,
  isSafe,
  type Method,
  type MethodsOf,
  methodsOf,
  type ServiceDescription,
  serviceNameOf,
} from "../method.js";
import { GRPC_CALL, ServerCall } from "./call.js";
import { DescriptorIndex } from "./descriptor-index.js";
import { type Dialect, type DialectSelector, selectDialect } from "./dialect.js";
import { connectSelector } from "./dialects/connect.js";
import { grpcSelector } from "./dialects/grpc.js";
import { webSelector } from "./dialects/grpc-web.js";
import { statusFor } from "./failure.js";
import { type Invoke, intercepted, type ServerInterceptor, type ServiceHandlers } from "./handler.js";
import { HealthReport } from "./health.js";
import { type BoundMethod, Invocation } from "./invocation.js";
import { type GrpcOptions, type GrpcSettings, grpcRules } from "./options.js";
import { reflectionHandlers, reflectionServices } from "./reflection.js";

const ALL = "";

interface Binding extends BoundMethod {
  readonly handler: Invoke;
  /** The handler inside its interceptors. */
  invoke: Invoke;
}

/** gRPC services, to be mounted with `router.use`. Each method is a route, so HTTP filters cover it. */
export class GrpcServices implements Service {
  readonly #settings: GrpcSettings;
  readonly #selectors: DialectSelector[] = [grpcSelector];
  readonly #router = new Router({ catchOuterErrors: true });
  readonly #names = new Set<string>();
  /** By path. */
  readonly #bindings = new Map<string, Binding>();
  /** By `ALL`, a service's name or a method's path. */
  readonly #interceptors = new Map<string, ServerInterceptor[]>();
  readonly #health = new HealthReport();
  readonly #descriptors = new DescriptorIndex();

  /** @internal */
  constructor(settings: GrpcSettings) {
    this.#settings = settings;
    if (settings.web) this.#selectors.push(webSelector);
    if (settings.connect) this.#selectors.push(connectSelector);
    const refuse = (error: Error, req: ServerRequest, res: ServerResponse): void =>
      this.#refuse(
        error,
        req,
        res,
        this.#bindings.get(`/${req.path.split("/").slice(-2).join("/")}`)?.method,
      );
    this.#router
      .fallback(
        (req) => this.#dialectOf(req, undefined) !== undefined,
        (req, res) => this.#refuse(this.#unknown(req), req, res, undefined),
      )
      .error(HttpError, refuse)
      .error(Error, refuse);
  }

  /** Serves a service. `handlers` is an object or an instance of a class, with a function for each method. */
  add<S extends ServiceDescription>(service: S, handlers: ServiceHandlers<S>): this {
    const methods = methodsOf(service);
    const name = serviceNameOf(service);
    if (this.#names.has(name)) throw invalidArgument(`The service ${name} has been added already`);
    checkHandlers(name, methods, handlers);
    this.#names.add(name);
    for (const method of methods) this.#bind(method, handlers as Record<string, Invoke | undefined>);
    this.#health.introduce(name);
    if (isDescriptor(service)) this.#descriptors.add(service);
    return this;
  }

  /** Adds an interceptor around every method, those of health and reflection too. These run first, in order. */
  intercept(interceptor: ServerInterceptor): this;
  /** Adds an interceptor around the methods of one service. These run second, in order. */
  intercept(service: ServiceDescription, interceptor: ServerInterceptor): this;
  /** Adds an interceptor around one method, named as its handler is. These run last, in order. */
  intercept<S extends ServiceDescription, Method extends keyof MethodsOf<S> & string>(
    service: S,
    method: Method,
    interceptor: ServerInterceptor<Parameters<NonNullable<ServiceHandlers<S>[Method]>>[0]>,
  ): this;
  intercept(...args: unknown[]): this {
    const interceptor = args.pop();
    if (typeof interceptor !== "function") {
      throw invalidArgument("The last argument of intercept() is a function (request, call, next)");
    }
    const key =
      args.length === 0 ? ALL : targetOf(args[0] as ServiceDescription, args[1] as string | undefined);
    this.#interceptors.set(key, [...(this.#interceptors.get(key) ?? []), interceptor as ServerInterceptor]);
    for (const binding of this.#bindings.values()) this.#applyInterceptors(binding);
    return this;
  }

  /**
   * Sets what the health service says of a service, of any other name, or with `""` of the server. The
   * server and each added service start as serving, and none is serving while the server drains.
   */
  setServing(service: ServiceDescription | string, isServing: boolean): this {
    const name = typeof service === "string" ? service : service && serviceNameOf(service);
    if (typeof name !== "string" || typeof isServing !== "boolean") {
      throw invalidArgument('setServing() takes a service, its name or "", and then true or false');
    }
    this.#health.set(name, isServing);
    return this;
  }

  /** What `setServing` has said of the server (`""`), of each added service and of any other name. */
  listServing(): Map<string, boolean> {
    return this.#health.list();
  }

  /** While false, neither the server nor an added service is serving, whatever `setServing` has said. */
  setReady(isReady: boolean): this {
    if (typeof isReady !== "boolean") throw invalidArgument("setReady() takes true or false");
    this.#health.setReady(isReady);
    return this;
  }

  /** For `router.use`. Health and reflection join here, unless services of their names have been added. */
  routes(router: Router): void {
    if (this.#settings.health && !this.#names.has(Health.typeName)) this.add(Health, this.#health);
    for (const service of this.#settings.reflection ? reflectionServices() : []) {
      if (!this.#names.has(service.typeName)) this.add(service, reflectionHandlers(this.#descriptors));
    }
    router.use(this.#router);
  }

  #bind(method: Method, handlers: Record<string, Invoke | undefined>): void {
    const settings = this.#settings;
    const own = handlers[method.localName] ?? unimplemented;
    // As a step of the request, so that the stores which interceptors have set last as long as the call.
    const handler: Invoke = (request, call) =>
      scopeOf(call.request).step(() => own.call(handlers, request, call));
    const json = method.descriptor && jsonFormOf(method.descriptor, settings.registry);
    const binding = { method, json, settings, handler, invoke: handler };
    this.#applyInterceptors(binding);
    this.#bindings.set(method.path, binding);
    const route: Handler = (req, res) => {
      const dialect = this.#dialectOf(req, method);
      if (dialect === undefined) throw notACall(req, method, this.#selectors);
      return new Invocation(binding, req, res, dialect).start();
    };
    // The mark lets readers of `listRoutes()` tell a method from a route that speaks plain HTTP.
    const marked = Object.assign(route, { grpcMethod: method });
    if (method.service === Health.typeName) this.#router.post(method.path, neverShed(), marked);
    else this.#router.post(method.path, marked);
    // Any page can have a browser send a GET, with its cookies, so only what changes nothing takes one.
    if (settings.connect && isSafe(method)) this.#router.get(method.path, marked);
  }

  #dialectOf(req: ServerRequest, method: Method | undefined): Dialect | undefined {
    return selectDialect(this.#selectors, req, method);
  }

  #applyInterceptors(binding: Binding): void {
    const { service, path } = binding.method;
    const interceptors = [ALL, service, path].flatMap((key) => this.#interceptors.get(key) ?? []);
    binding.invoke = intercepted(binding.handler, interceptors);
  }

  #unknown(req: ServerRequest): GrpcError {
    const [service = "", method = ""] = req.path.split("/").slice(-2);
    const message = this.#names.has(service)
      ? `The service ${service} has no method ${quote(method)}`
      : `The service ${quote(service)} is unknown`;
    return new GrpcError(Code.UNIMPLEMENTED, message);
  }

  /** Answers a call with the status for an error from outside its handler, such as a filter's. */
  #refuse(error: Error, req: ServerRequest, res: ServerResponse, method: Method | undefined): void {
    const dialect = this.#dialectOf(req, method);
    if (dialect === undefined) throw error;
    const status = statusFor(error, req);
    // The router has put these in the head, and the status carries them too.
    if (error instanceof HttpError) for (const [key] of status.metadata) res.removeHeader(key);
    const call = req.context.get(GRPC_CALL);
    if (call instanceof ServerCall) {
      call.abort(status);
      return;
    }
    req.context.set(GRPC_CALL, { method, code: status.code, messagesReceived: 0, messagesSent: 0 });
    dialect.end(res, status, []);
  }
}

/**
 * Makes a set of gRPC services: `router.use(grpc().add(Service, handlers))`. Native clients need `http2()`.
 *
 * An unknown service, method, compression or message format is UNIMPLEMENTED, and so are none or several
 * request messages where one belongs. A content type that the method does not take gets HTTP 415. Once 1 MiB
 * has been decompressed in a turn of the event loop, further compressed requests wait for the next turn.
 */
export function grpc(options?: GrpcOptions): GrpcServices {
  return new GrpcServices(readOptions("grpc", options, grpcRules));
}

function unimplemented(_request: unknown, { method }: ServerCall): never {
  throw new GrpcError(Code.UNIMPLEMENTED, `The method ${method.path} is not implemented`);
}

function checkHandlers(service: string, methods: readonly Method[], handlers: unknown): void {
  if (typeof handlers !== "object" || handlers === null) {
    throw invalidArgument(`The service ${service} needs an object with its handlers`);
  }
  const values = handlers as Record<string, unknown>;
  for (const { localName } of methods) {
    if (values[localName] !== undefined && typeof values[localName] !== "function") {
      throw invalidArgument(`The handler "${localName}" of ${service} is not a function`);
    }
  }
  // A stray function in a plain object is a misspelt handler. A class may have methods of its own.
  if (Object.getPrototypeOf(handlers) !== Object.prototype) return;
  for (const key of Object.keys(values))
    if (typeof values[key] === "function") methodNamed(service, methods, key);
}

function targetOf(service: ServiceDescription, method: string | undefined): string {
  const methods = methodsOf(service);
  const name = serviceNameOf(service);
  return method === undefined ? name : methodNamed(name, methods, method).path;
}

function methodNamed(service: string, methods: readonly Method[], key: string): Method {
  const method = methods.find(({ localName }) => localName === key);
  if (method !== undefined) return method;
  const known = methods.map(({ localName }) => localName).join(", ");
  throw invalidArgument(`The service ${service} has no method "${key}". Its methods: ${known}`);
}

/** Not a gRPC status, whose 200 other clients would take for success. */
function notACall(req: ServerRequest, method: Method, selectors: readonly DialectSelector[]): HttpError {
  const given = quote(req.headers.first("content-type") ?? "");
  const wanted = selectors.map((selector) => selector.describe(method)).join(", or ");
  const message = `This is a gRPC method, which takes ${wanted}, not ${given} over HTTP/${req.version}`;
  return new HttpError(415, message, { code: "ERR_UNSUPPORTED_TYPE" });
}
