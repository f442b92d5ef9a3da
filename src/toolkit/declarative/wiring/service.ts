import type { Dependency, Interceptor, Registry } from "../../registry/index.js";
import type { Scheduler, Task } from "../../scheduling/index.js";
import { construct } from "../construction.js";
import type { Declaration, Instance } from "../declaration.js";
import type { Component } from "./component.js";
import { policyInterceptor, policyOf } from "./policies.js";

/** Adds the class to the registry, with its fields among its dependencies, and its observers. */
export function addService(component: Component, registry: Registry): void {
  const { Class } = component;
  const { inject = [], intercept = {}, ...options } = component.service;
  const injected = component.all("inject");
  const configured = component
    .all("configured")
    .map((field) => [field, component.apply(field, ({ config }) => field.read(config))] as const);

  registry.add<unknown, readonly Dependency[]>(Class, {
    ...options,
    inject: [...injected.map(({ dependency }) => dependency), ...inject],
    intercept: withDeclared(component, intercept as Record<string, Interceptor[]>),
    create(...found) {
      const fields = new Map<Declaration, unknown>(configured);
      for (const [i, field] of injected.entries()) fields.set(field, found[i]);
      return construct(Class, found.slice(injected.length), fields);
    },
  });

  for (const observer of component.all("observer")) {
    const call = (event: unknown, instance: object) =>
      (instance as Instance)[observer.member as string](event);
    component.apply(observer, () =>
      registry.observe(observer.event, call, { ...observer.options, inject: [Class] }),
    );
  }
}

/** Each run is a request of its own, so a class of any scope can have tasks. */
export function addTasks(component: Component, registry: Registry, scheduler: Scheduler): void {
  for (const declaration of component.all("task")) {
    const task: Task = async (run) => {
      const scope = registry.openScope();
      try {
        const instance = (await registry.resolve(component.Class, scope)) as Instance;
        await instance[declaration.member as string](run);
      } finally {
        await scope.close();
      }
    };
    component.apply(declaration, (environment, label) =>
      declaration.schedule(scheduler, task, environment, label),
    );
  }
}

/** What a router or gRPC runs for a method is left to them: they know when a response has begun or ended. */
function withDeclared(
  component: Component,
  given: Record<string, Interceptor[]>,
): Record<string, Interceptor[]> {
  const interceptors = new Map(Object.entries(given));
  const add = (member: string, interceptor: Interceptor) =>
    interceptors.set(member, [...(interceptors.get(member) ?? []), interceptor]);
  for (const step of component.all("step")) {
    if (step.interceptor !== undefined && !component.isServed(step.member))
      add(step.member as string, component.apply(step, step.interceptor));
  }
  for (const member of new Set(component.all("policy").map(({ member }) => member as string))) {
    const policy = component.isRoute(member) ? undefined : policyOf(component, member);
    if (policy !== undefined) add(member, policyInterceptor(policy));
  }
  return Object.fromEntries(interceptors);
}
