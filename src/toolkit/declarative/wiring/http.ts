import { validated } from "../../../features/content/index.js";
import {
  type Filter,
  type Handler,
  Router,
  type ServerRequest,
  type ServerResponse,
} from "../../../index.js";
import type { Registry } from "../../registry/index.js";
import { toFilter } from "../../resilience/index.js";
import type { Declaration, Instance, PolicyOfCall } from "../declaration.js";
import { answer } from "./answer.js";
import type { Component } from "./component.js";
import { RouteContent } from "./content.js";
import { policyOf } from "./policies.js";

/** Makes a handler from what to do with an instance. */
type Binder = (use: (instance: Instance) => Handler) => Handler;

/** The filters, or gRPC interceptors, of one member or of the class. */
export function stepsOf(component: Component, member?: string): Filter[] {
  return component.on(member, "step").map((step) => component.apply(step, step.filter));
}

/** The routes of an `@HttpEndpoint`, without their prefix. */
export async function httpRouter(component: Component, registry: Registry): Promise<Router> {
  const router = new Router();
  const bind = await binderOf(component, registry);
  // Not as the router's filters: these would also take the 404s of other routes under the same prefix.
  const common = stepsOf(component);
  const routes = component.all("route");
  for (const member of new Set(routes.map(({ member }) => member as string))) {
    const [steps, policy] = [stepsOf(component, member), policyOf(component, member)];
    const content = new RouteContent(component, member);
    for (const route of component.on(member, "route")) {
      component.apply(route, () => {
        const handlers = [
          ...common,
          ...steps,
          ...content.filters,
          handlerOf(component, route, content, bind, policy),
        ];
        router.route(route.method, route.path, ...(handlers as [Handler]));
      });
    }
  }
  for (const handler of component.all("catch")) {
    const member = handler.member as string;
    component.apply(handler, () =>
      router.error(handler.type, async (error, req, res) => {
        const instance = (await registry.resolve(component.Class, req)) as Instance;
        return answer(instance[member](error, req, res), req, res, { takesResponse: true });
      }),
    );
  }
  return router;
}

/** A singleton is bound once, so that a request costs no look-up. */
async function binderOf({ Class, isSingleton }: Component, registry: Registry): Promise<Binder> {
  if (!isSingleton)
    return (use) => async (req, res, next) =>
      use((await registry.resolve(Class, req)) as Instance)(req, res, next);
  const instance = (await registry.resolve(Class)) as Instance;
  return (use) => use(instance);
}

function handlerOf(
  component: Component,
  route: Declaration<"route">,
  content: RouteContent,
  bind: Binder,
  policy?: PolicyOfCall,
): Handler {
  const { schemas } = route;
  const member = route.member as string;
  const takesResponse = component.Class.prototype[member].length > (schemas === undefined ? 1 : 2);
  const how = { takesResponse, content };

  function call(instance: Instance, args: unknown[], req: ServerRequest, res: ServerResponse): unknown {
    if (policy === undefined) return answer(instance[member](...args), req, res, how);
    return toFilter(policy(instance, args))(req, res, async () => {
      await answer(instance[member](...args), req, res, how);
    });
  }

  if (schemas !== undefined) {
    return validated(schemas, (input, req, res, next) =>
      bind((instance) => () => call(instance, [input, req, res, content.passing(req, next)], req, res))(
        req,
        res,
        next,
      ),
    );
  }
  if (policy !== undefined)
    return bind(
      (instance) => (req, res, next) => call(instance, [req, res, content.passing(req, next)], req, res),
    );
  // The usual case allocates nothing.
  return bind((instance) => {
    const method = instance[member].bind(instance);
    return (req, res, next) => answer(method(req, res, content.passing(req, next)), req, res, how);
  });
}
