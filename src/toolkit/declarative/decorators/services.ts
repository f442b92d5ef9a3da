import { invalidOption } from "../../../spi.js";
import type { Config } from "../../config/index.js";
import type {
  Dependency,
  Injected,
  ObserverOptions,
  ServiceKey,
  ServiceOptions,
} from "../../registry/index.js";
import { initializerOf } from "../construction.js";
import { type Class, declare, declaring, type Field, misuse } from "../declaration.js";

type FieldDecorator<T> = (target: undefined, context: ClassFieldDecoratorContext) => (initial: unknown) => T;

const MAKERS = ["create", "class", "value"] as const;

/** Gives a class the options of `registry.add`. `inject` lists what its constructor gets. */
export function Service<C extends Class, const D extends readonly Dependency[] = []>(
  options: Omit<ServiceOptions<InstanceType<C>, D>, (typeof MAKERS)[number]> = {},
): (target: C & (new (...dependencies: Injected<D>) => unknown), context: ClassDecoratorContext<C>) => void {
  if (typeof options !== "object" || options === null)
    throw misuse("Write @Service(), or @Service({ … }) with options");
  const maker = MAKERS.find((name) => name in options);
  if (maker !== undefined)
    throw invalidOption(`Service.${maker}`, "is for registry.add(); the class is the maker");
  return declaring("@Service", ["class"], { kind: "service", options: options as object });
}

/** Sets a field to a service, or to the result of any look-up, before the constructor's body runs. */
export function Inject<T>(dependency: Dependency<T>): FieldDecorator<T> {
  if (!dependency)
    throw misuse("@Inject takes a token, a class or a look-up (an import cycle can leave one undefined)");
  return field("@Inject", { kind: "inject", dependency });
}

/** Sets a field to what `read` gives. It is called once, so a missing or wrong value shows at the start. */
export function Configured<T>(read: (config: Config) => T): FieldDecorator<T> {
  if (typeof read !== "function")
    throw misuse('@Configured takes a function, such as (config) => config.string("name")');
  return field("@Configured", { kind: "configured", read });
}

/** Calls a method with each event of this token, as `registry.observe` does. */
export function Observes<T>(
  event: ServiceKey<T>,
  options?: Omit<ObserverOptions, "inject">,
): (method: (event: T) => unknown, context: ClassMethodDecoratorContext) => void {
  return declaring("@Observes", ["method"], { kind: "observer", event, options });
}

function field<T>(decorator: string, statement: Field): FieldDecorator<T> {
  return (_target, context) => initializerOf(declare(decorator, ["field"], context, statement));
}
