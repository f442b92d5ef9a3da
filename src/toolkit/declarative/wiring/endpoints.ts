import type { GrpcServices, ServerCall, ServerInterceptor, ServiceDescription } from "../../../grpc.js";
import { type Handler, Router } from "../../../index.js";
import type { Config } from "../../config/index.js";
import type { Registry } from "../../registry/index.js";
import { type Declaration, type Instance, settle } from "../declaration.js";
import type { Component } from "./component.js";
import { httpRouter, stepsOf } from "./http.js";

/** What endpoints need of their application. */
export interface Host {
  readonly registry: Registry;
  readonly config: Config | undefined;
  readonly grpc: ((listener: string) => GrpcServices) | undefined;
}

type Of<Protocol> = Extract<Declaration<"endpoint">, { protocol: Protocol }>;

/** A router with the endpoints of each listener, by its name. A protocol is loaded only if it is declared. */
export async function routersOf(components: readonly Component[], host: Host): Promise<Map<string, Router>> {
  const routers = new Map<string, Router>();
  const services = new Map<string, GrpcServices>();
  for (const component of components) {
    const { endpoint } = component;
    if (endpoint === undefined) continue;
    const listener = component.apply(endpoint, (environment) => settle(endpoint.listener, environment));
    const router = routers.get(listener) ?? new Router();
    routers.set(listener, router);
    if (endpoint.protocol === "http") {
      const routes = await httpRouter(component, host.registry);
      component.apply(endpoint, () => router.use(endpoint.prefix, routes));
    } else if (endpoint.protocol === "webSocket") {
      await addWebSocket(router, component, endpoint, host);
    } else {
      const set = services.get(listener) ?? host.grpc?.(listener) ?? (await defaultGrpc(host));
      services.set(listener, set);
      await addGrpc(set, component, endpoint, host);
    }
  }
  for (const [listener, set] of services) routers.get(listener)?.use(set);
  return routers;
}

async function addWebSocket(
  router: Router,
  component: Component,
  endpoint: Of<"webSocket">,
  { registry, config }: Host,
) {
  const { webSocket } = await import("../../../websocket.js");
  const given = endpoint.options;
  const options = config ? (await import("../../config/index.js")).webSocketOptions(config, given) : given;
  const instance = await registry.resolve(component.Class);
  const steps = stepsOf(component) as [Handler];
  component.apply(endpoint, () => router.get(endpoint.path, ...steps, webSocket(instance, options)));
}

async function defaultGrpc({ config }: Host): Promise<GrpcServices> {
  const { grpc } = await import("../../../grpc.js");
  return grpc(config && (await import("../../config/index.js")).grpcOptions(config));
}

async function addGrpc(
  services: GrpcServices,
  component: Component,
  endpoint: Of<"grpc">,
  { registry }: Host,
) {
  const service: ServiceDescription = endpoint.service;
  const handlers = component.isSingleton
    ? await registry.resolve(component.Class)
    : perCall(component, registry);
  component.apply(endpoint, () => services.add(service, handlers));
  const interceptorsOf = (member?: string) => stepsOf(component, member) as unknown as ServerInterceptor[];
  for (const interceptor of interceptorsOf()) services.intercept(service, interceptor);
  for (const member of component.grpcHandlers) {
    for (const interceptor of interceptorsOf(member)) services.intercept(service, member, interceptor);
  }
}

/** Handlers that look up an instance for each call. */
function perCall({ Class, grpcHandlers }: Component, registry: Registry): object {
  const handler = (member: string) => async (request: unknown, call: ServerCall) =>
    ((await registry.resolve(Class, call)) as Instance)[member](request, call);
  return Object.fromEntries(
    grpcHandlers.filter((member) => member in Class.prototype).map((member) => [member, handler(member)]),
  );
}
