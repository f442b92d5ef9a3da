import { HttpError, type ServerRequest } from "martlet";
import {
  Catch,
  CircuitBreaker,
  Configured,
  Counted,
  Cron,
  Fallback,
  FixedRate,
  Get,
  GrpcEndpoint,
  HttpEndpoint,
  Inject,
  Observes,
  Post,
  Retry,
  RolesAllowed,
  Service,
  Timed,
  Timeout,
  WebSocketEndpoint,
} from "martlet/declarative";
import { defineService, jsonMarshaller } from "martlet/grpc";
import { all, type Emitter, emitter, optional, token } from "martlet/registry";
import type { TaskRun } from "martlet/scheduling";
import { z } from "zod";

export const Log = token<string[]>("Log");
export const Store = token<{ name: string }>("Store");
const Ordered = token<number>("Ordered");

@Service({ provides: [Store], weight: 1, start: (store) => store.log.push(`open ${store.name}`) })
export class DiskStore {
  @Inject(Log) readonly log!: string[];
  readonly name = "disk";
}

@Service({ provides: [Store] })
export class MemoryStore {
  readonly name = "memory";
}

class Logging {
  @Inject(Log) protected readonly log: string[] = ["own"];
}

@Service({ inject: [Store] })
export class Shop extends Logging {
  @Inject(all(Store)) readonly stores!: { name: string }[];
  @Inject(optional(token<number>("Absent"))) readonly absent?: number;
  @Inject(emitter(Ordered)) readonly orders!: Emitter<number>;
  @Configured((config) => config.duration("shop.hold")) readonly holdMs!: number;

  constructor(readonly store: { name: string }) {
    super();
    this.log.push(`hold ${this.holdMs}`);
  }

  @Observes(Ordered)
  onOrder(id: number) {
    this.log.push(`order ${id}`);
  }
}

export class Prices {
  calls = 0;
  signals: AbortSignal[] = [];
  readonly #standard = 10;

  @Fallback((_error, prices, [id]) => prices.#standard + id)
  @Retry((config) => ({ attempts: config.number("attempts"), delayMs: 0 }))
  async find(id: number): Promise<number> {
    this.calls++;
    throw id < 0 ? new HttpError(404) : new Error("down");
  }

  @CircuitBreaker({ failures: 2 })
  @Counted({ tags: { kind: "remote" } })
  async broken() {
    this.calls++;
    throw new Error("down");
  }

  @Timeout((config) => config.number("limitMs"))
  wait(_id: number, cancel: AbortSignal | { signal: AbortSignal }) {
    const signal = cancel instanceof AbortSignal ? cancel : cancel.signal;
    this.signals.push(signal);
    return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  }

  @Retry({ delayMs: 0 })
  async load(prices: AsyncIterable<number>) {
    for await (const price of prices) throw new Error(`bad price ${price}`);
  }

  @Timed()
  half(amount: number) {
    if (amount < 0) throw new RangeError("negative");
    return amount / 2;
  }
}

@Service({ scope: "request" })
export class Chores {
  @Inject(Log) readonly log!: string[];

  @Cron("0 * * * *", { timeZone: "UTC" })
  hourly({ dueAt }: TaskRun) {
    this.log.push(dueAt.toISOString());
  }

  @FixedRate((config) => config.duration("sweep"))
  sweep() {
    throw new Error("dusty");
  }

  [Symbol.dispose]() {
    this.log.push("disposed");
  }
}

/** Each defines a class that compiles, and that cannot work. */
export const misuses = {
  "@Get on A.a needs @HttpEndpoint on its class": () =>
    class A {
      @Get() a() {}
    },
  "@RolesAllowed on A.a has no request to work on": () =>
    class A {
      @RolesAllowed("admin") a() {}
    },
  "@RolesAllowed on A has no request to work on": () => {
    @RolesAllowed("admin")
    class A {}
    return A;
  },
  "@RolesAllowed on A.onMessage has no request to work on": () => {
    @WebSocketEndpoint("/")
    class A {
      @RolesAllowed("admin") onMessage() {}
    }
    return A;
  },
  "@WebSocketEndpoint on A needs a singleton": () => {
    @WebSocketEndpoint("/")
    @Service({ scope: "request" })
    class A {
      onMessage() {}
    }
    return A;
  },
  "@HttpEndpoint on A stands beside another endpoint": () => {
    @HttpEndpoint("/a")
    @HttpEndpoint("/b")
    class A {}
    return A;
  },
  "@Get on a cannot be on a static member": () =>
    class A {
      b = 1;
      @Get() static a() {}
    },
  "@Retry on #a needs a method with a plain name": () =>
    class A {
      b = this.#a;
      @Retry() async #a() {}
    },
  '@Configured on A.a: this needs the option "config"': () =>
    class A {
      @Configured((config) => config.string("a")) a = "";
    },
  '@Counted on A.a: this needs the option "metrics"': () =>
    class A {
      @Counted() a() {}
    },
  '@Retry on A.a: Option "retry.attempts" must be': () =>
    class A {
      @Retry({ attempts: 0 }) async a() {}
    },
  "@Cron on A.a: ": () =>
    class A {
      @Cron("often") a() {}
    },
  '@Get on A.a: The route path "a"': () => {
    @HttpEndpoint()
    class A {
      @Get("a") a() {}
    }
    return A;
  },
  "No service Store is registered: A -> Store": () =>
    class A {
      @Inject(Store) a: unknown;
    },
};

const count = jsonMarshaller<{ count: number }>();
const Counter = defineService({
  name: "Counter",
  methods: { add: { kind: "unary", request: count, response: count } },
});

/** Each defines a class that the compiler refuses. Without it, the first ones are refused when they run. */
export const typeErrors = {
  "Write @Get()": () =>
    class A {
      // @ts-expect-error: the decorator is not called
      @Get a() {}
    },
  "Write @Service()": () => {
    // @ts-expect-error: the decorator is not called
    @Service
    class A {}
    return A;
  },
  "Write @HttpEndpoint()": () => {
    // @ts-expect-error: the decorator is not called
    @HttpEndpoint
    class A {}
    return A;
  },
  "@Inject on a belongs on a field": () =>
    class A {
      // @ts-expect-error: not a field
      @Inject(Log) a() {}
    },
  "@Retry on A.a cannot cover a generator": () =>
    class A {
      // @ts-expect-error: gives no promise
      @Retry() async *a() {}
    },
};

export function onlyForTheCompiler() {
  // @ts-expect-error: the constructor takes something else
  @Service({ inject: [Log] })
  class WrongArgument {
    constructor(readonly log: number) {}
  }
  // @ts-expect-error: the constructor takes more
  @Service()
  class MissingArgument {
    constructor(readonly log: string[]) {}
  }
  // @ts-expect-error: the handler gives another message
  @GrpcEndpoint(Counter)
  class WrongHandler {
    add() {
      return { count: "1" };
    }
  }
  // @ts-expect-error: no callback of a listener
  @WebSocketEndpoint("/")
  class Misspelt {
    onmessage() {}
  }
  class Members {
    // @ts-expect-error: the service is of another type
    @Inject(Log) log!: number[];
    // @ts-expect-error: it may be missing
    @Inject(optional(Log)) maybe!: string[];
    // @ts-expect-error: the value is of another type
    @Configured((config) => config.number("a")) text!: string;
    // @ts-expect-error: the path has no such parameter
    @Get("/{id}") find(_req: ServerRequest<{ name: string }>) {}
    // @ts-expect-error: the schema gives another type
    @Post("/", { body: z.string() }) create(_input: { body: number }) {}
    // @ts-expect-error: the error is of another class
    @Catch(Error) caught(_error: HttpError) {}
    // @ts-expect-error: a policy would make it async
    @Retry() sync() {}
    // @ts-expect-error: the event is of another type
    @Observes(Ordered) observe(_event: string) {}
    // @ts-expect-error: a task gets its run
    @FixedRate(1) task(_id: number) {}
    // @ts-expect-error: the substitute is of another type
    @Fallback(() => "none") async price() {
      return 1;
    }
  }
  return [WrongArgument, MissingArgument, WrongHandler, Misspelt, Members];
}
