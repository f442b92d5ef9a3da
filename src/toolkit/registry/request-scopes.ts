import {
  ContextKey,
  type Filter,
  type Logger,
  type RequestContext,
  type ServerRequest,
} from "../../index.js";
import { invalidArgument } from "../../spi.js";
import { type Definition, define } from "./definition.js";
import { Store } from "./store.js";
import { token } from "./token.js";

/** Says which request a look-up belongs to: a `ServerRequest`, a gRPC call, or a `RequestScope`. */
export interface InRequest {
  readonly context: RequestContext;
}

/** Stands for a request where there is none, as in a scheduled task or a test. */
export interface RequestScope extends InRequest, AsyncDisposable {
  /** Disposes of its services. */
  close(): Promise<void>;
}

/** Gives a service of the scope `"request"` its request. */
export const CurrentRequest = token<ServerRequest>("CurrentRequest");

export const currentRequest: Definition = define(CurrentRequest, {
  scope: "request",
  create() {
    throw new Error("a scope from openScope() has no HTTP request");
  },
});

/** Whether a request can own an instance of this service, or is asked for by it. */
export function needsRequestScope(service: Definition): boolean {
  if (service === currentRequest) return false;
  return service.scope !== "singleton" || service.needs.some(({ key }) => key === CurrentRequest);
}

/** What is known of a request before it has any service. */
interface Entry {
  readonly request: ServerRequest | undefined;
  store: Store | undefined;
  isOver: boolean;
}

/** Ties stores to requests. The tie is explicit, since an async context can leak between streams of a connection. */
export class RequestScopes {
  readonly #key = new ContextKey<Entry>("registry");
  readonly #open = new Set<Store>();
  readonly #host: { readonly logger: Logger };

  constructor(host: { readonly logger: Logger }) {
    this.#host = host;
  }

  /** A scope lasts until the response is closed and the handlers have settled, whichever is later. */
  readonly filter: Filter = (req, res, next) => {
    const entry = this.#begin(req.context, req);
    let holds = 2;
    const release = (): void => {
      if (--holds === 0) void this.#end(entry);
    };
    res.onFinish(release);
    let result: ReturnType<typeof next> | undefined;
    try {
      result = next();
      return result?.finally(release);
    } finally {
      if (result === undefined) release();
    }
  };

  open(): RequestScope {
    const context = new Map() as RequestContext;
    const entry = this.#begin(context, undefined);
    const close = async (): Promise<void> => this.#end(entry);
    return { context, close, [Symbol.asyncDispose]: close };
  }

  /** `undefined` for a request that did not pass the filter. */
  storeOf(request: InRequest): Store | undefined {
    if (typeof request?.context?.get !== "function")
      throw invalidArgument(
        "A look-up takes a request, a gRPC call or a scope; select a name with first(key, { name })",
      );
    const entry = request.context.get(this.#key);
    if (entry === undefined || entry.store !== undefined) return entry?.store;
    const store = new Store("request");
    entry.store = store;
    this.#open.add(store);
    if (entry.request !== undefined) store.once(currentRequest, [], () => entry.request);
    if (entry.isOver) void this.#end(entry);
    return store;
  }

  async closeAll(): Promise<void> {
    await Promise.all([...this.#open].map((store) => this.#close(store)));
  }

  #begin(context: RequestContext, request: ServerRequest | undefined): Entry {
    const entry = { request, store: undefined, isOver: false };
    context.set(this.#key, entry);
    return entry;
  }

  #end(entry: Entry): Promise<void> | undefined {
    entry.isOver = true;
    return entry.store && this.#close(entry.store);
  }

  async #close(store: Store): Promise<void> {
    await store.close(this.#host.logger);
    this.#open.delete(store);
  }
}
