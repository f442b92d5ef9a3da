import { MartletError } from "../../../index.js";
import {
  type Class,
  type Declaration,
  declarationsOf,
  type Environment,
  misuse,
  type Statement,
} from "../declaration.js";

/** A decorated class in one application. */
export class Component {
  readonly Class: Class;
  readonly environment: Environment;
  readonly #declarations: readonly Declaration[];

  constructor(Class: Class, environment: Environment) {
    this.Class = Class;
    this.environment = environment;
    this.#declarations = declarationsOf(Class);
    this.#check();
  }

  /** A subclass's replaces the one that it inherits. */
  get endpoint(): Declaration<"endpoint"> | undefined {
    return this.all("endpoint").at(-1);
  }

  get service(): Declaration<"service">["options"] {
    return this.all("service").at(-1)?.options ?? {};
  }

  get isSingleton(): boolean {
    return (this.service.scope ?? "singleton") === "singleton";
  }

  all<Kind extends Statement["kind"]>(kind: Kind): Declaration<Kind>[] {
    return this.#declarations.filter((declaration) => declaration.kind === kind) as Declaration<Kind>[];
  }

  /** Those on one member, or with `undefined` on the class, from the top down. */
  on<Kind extends Statement["kind"]>(member: string | undefined, kind: Kind): Declaration<Kind>[] {
    return this.all(kind).filter((declaration) => declaration.member === member);
  }

  isRoute(member: string | undefined): boolean {
    return this.on(member, "route").length > 0;
  }

  /** The keys of its gRPC service's methods. */
  get grpcHandlers(): string[] {
    const { endpoint } = this;
    if (endpoint?.protocol !== "grpc") return [];
    const { service } = endpoint;
    return Object.keys("method" in service ? service.method : service.methods);
  }

  /** Whether requests arrive at this member, or with `undefined` at the class. */
  isServed(member: string | undefined): boolean {
    if (member === undefined) return this.endpoint !== undefined;
    return this.isRoute(member) || this.grpcHandlers.includes(member);
  }

  /** Runs what a declaration needs of the plain API, whose errors do not know where it stands. */
  apply<T>(declaration: Declaration, work: (environment: Environment, label: string) => T): T {
    try {
      return work(this.environment, this.#labelOf(declaration));
    } catch (cause) {
      if (!(cause instanceof MartletError)) throw cause;
      throw new MartletError(cause.code, `${this.#placeOf(declaration)}: ${cause.message}`, { cause });
    }
  }

  #labelOf({ member }: Declaration): string {
    return member === undefined ? this.Class.name : `${this.Class.name}.${member}`;
  }

  #placeOf(declaration: Declaration): string {
    return `${declaration.decorator} on ${this.#labelOf(declaration)}`;
  }

  /** A decorator that would silently do nothing is an error; above all, one that guards. */
  #check(): void {
    for (const declaration of this.#declarations) {
      const problem = this.#problemOf(declaration);
      if (problem !== undefined) throw misuse(`${this.#placeOf(declaration)} ${problem}`);
    }
  }

  #problemOf(declaration: Declaration): string | undefined {
    const { kind, member } = declaration;
    if ((kind === "route" || kind === "catch") && this.endpoint?.protocol !== "http")
      return "needs @HttpEndpoint on its class";
    const isHttp = member === undefined ? this.endpoint?.protocol === "http" : this.isRoute(member);
    if (["status", "header", "produces", "consumes"].includes(kind) && !isHttp)
      return "has no HTTP route to describe";
    if (kind === "step" && declaration.interceptor === undefined && !this.isServed(member))
      return "has no request to work on; it belongs on an endpoint's class, a route or a gRPC method";
    if (kind === "endpoint" && declaration.protocol === "webSocket" && !this.isSingleton)
      return "needs a singleton, since a socket outlives its request; keep its state in socket.data";
    if (kind === "endpoint" && this.#isRepeated(declaration))
      return "stands beside another endpoint; a class has one";
    if (kind === "policy" && isGenerator(this.Class.prototype[member as string]) && !this.isRoute(member))
      return "cannot cover a generator, whose work begins after the call";
    return undefined;
  }

  #isRepeated(endpoint: Declaration): boolean {
    const inherited = declarationsOf(Object.getPrototypeOf(this.Class));
    return endpoint !== this.endpoint && !inherited.includes(endpoint);
  }
}

function isGenerator(method: unknown): boolean {
  return /GeneratorFunction]$/.test(Object.prototype.toString.call(method));
}
