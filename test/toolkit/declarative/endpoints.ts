import { HttpError, type Next, type ServerRequest, type ServerResponse } from "martlet";
import {
  Authenticated,
  Bulkhead,
  Catch,
  Configured,
  Consumes,
  Counted,
  Delete,
  Fallback,
  Get,
  GrpcEndpoint,
  Head,
  Header,
  HttpEndpoint,
  Inject,
  Options,
  Patch,
  Post,
  Produces,
  Put,
  Retry,
  RolesAllowed,
  routeDecorator,
  Service,
  Status,
  Timed,
  Timeout,
  Use,
  WebSocketEndpoint,
} from "martlet/declarative";
import { defineService, jsonMarshaller, type ServerCall } from "martlet/grpc";
import { CurrentRequest } from "martlet/registry";
import { PRINCIPAL } from "martlet/security";
import type { Message, ServerWebSocket } from "martlet/websocket";
import { z } from "zod";

const Query = routeDecorator("QUERY");
class Missing extends Error {}

export class Greeter {
  @Configured((config) => config.string("greeting", "Hello")) readonly #greeting!: string;

  greet(name: string): string {
    return `${this.#greeting} ${name}`;
  }
}

@HttpEndpoint("/greet")
@Use((_req, res, next) => res.header("x-class", "yes") && next())
export class Greetings {
  @Inject(Greeter) readonly greeter!: Greeter;

  @Get("/to/{name}")
  @Counted()
  @Timed({ name: "greeting", tags: { kind: "plain" } })
  text(req: ServerRequest<{ name: string }>): string {
    return this.greeter.greet(req.params.name);
  }

  @Get()
  async value() {
    return { ok: true };
  }

  @Get("/stream")
  async *stream() {
    yield* [1, null];
  }

  @Get("/later")
  later(_req: ServerRequest, res: ServerResponse) {
    setImmediate(() => res.send("later"));
    return res.status(202);
  }

  @Post("/people", { body: z.object({ name: z.string() }) })
  create({ body }: { body: { name: string } }, _req: ServerRequest, res: ServerResponse) {
    res.status(201);
    return body;
  }

  @Put("/any")
  @Patch("/any")
  @Options("/any")
  @Head("/any")
  @Query("/any")
  any(req: ServerRequest, res: ServerResponse) {
    res.header("x-method", req.method).end();
  }

  @Delete("/any")
  remove() {}

  @Get("/passed")
  pass(_req: ServerRequest, _res: ServerResponse, next: Next) {
    return next();
  }

  @Get("/missing")
  fail() {
    throw new Missing("nobody");
  }

  @Catch(Missing)
  onMissing(error: Missing, _req: ServerRequest, res: ServerResponse) {
    res.status(404);
    return { missing: error.message };
  }
}

@HttpEndpoint()
@Authenticated()
export class Accounts {
  @Get("/me")
  me(req: ServerRequest) {
    return req.context.get(PRINCIPAL)?.name;
  }

  @Get("/secret")
  @Fallback(() => "substitute")
  @RolesAllowed("admin")
  async secret() {
    return "secret";
  }
}

@HttpEndpoint("/v2")
export class NewAccounts extends Accounts {
  override async secret() {
    return "new secret";
  }
}

@HttpEndpoint("/", { listener: (config) => config.string("adminListener", "admin") })
export class Admin {
  @Get("/status")
  status() {
    return "up";
  }
}

@HttpEndpoint("/visits")
@Service({ scope: "request", inject: [CurrentRequest] })
export class Visit {
  static disposed = (_path: string) => {};

  constructor(readonly req: ServerRequest) {}

  @Get("/{id}")
  show() {
    return this.req.path;
  }

  [Symbol.dispose]() {
    Visit.disposed(this.req.path);
  }
}

@HttpEndpoint("/shaky")
export class Shaky {
  attempts = 0;
  aborted: unknown;
  hold = async () => {};

  @Get("/retried")
  @Retry({ delayMs: 0 })
  async retried() {
    if (++this.attempts < 3) throw new HttpError(503);
    return { attempts: this.attempts };
  }

  @Get("/slow/{id}")
  @Fallback((_error, _instance, [req]) => ({ cached: req.params.id }))
  @Timeout(1)
  async slow(req: ServerRequest): Promise<object> {
    await new Promise((resolve) => req.signal.addEventListener("abort", resolve));
    this.aborted = req.signal.reason;
    return { late: true };
  }

  @Get("/narrow")
  @Get("/narrow-too")
  @Bulkhead({ maxConcurrent: 1, maxQueued: 0 })
  async narrow() {
    await this.hold();
  }
}

@WebSocketEndpoint<string>("/chat/{room}", { protocols: ["chat"] })
@RolesAllowed("user")
export class Chat {
  @Inject(Greeter) readonly greeter!: Greeter;

  onUpgrade(req: ServerRequest<{ room: string }>) {
    return { data: req.params.room };
  }

  @Counted({ name: "chat_messages" })
  onMessage(socket: ServerWebSocket<string>, data: Message) {
    socket.send(`${socket.data}: ${this.greeter.greet(String(data))}`);
  }
}

type Text = { text: string };
const text = { request: jsonMarshaller<Text>(), response: jsonMarshaller<Text>() };
export const Talk = defineService({
  name: "test.Talk",
  contentSubtype: "json",
  methods: {
    say: { kind: "unary", ...text },
    spell: { kind: "server_streaming", ...text },
    wait: { kind: "unary", ...text },
  },
});

@GrpcEndpoint(Talk)
@Authenticated()
export class Talker {
  @Inject(Greeter) readonly greeter!: Greeter;

  @RolesAllowed("admin")
  say({ text }: Text) {
    return { text: this.greeter.greet(text) };
  }

  @Counted()
  async *spell({ text }: Text) {
    for (const letter of text) yield { text: letter };
  }

  @Timeout(1)
  wait(_request: Text, _call: ServerCall) {
    return new Promise<Text>(() => {});
  }
}

@GrpcEndpoint(Talk)
@Service({ scope: "request" })
export class FreshTalker {
  calls = 0;

  say() {
    return { text: String(++this.calls) };
  }
}

/** For a descriptor from protoc-gen-es, which is JavaScript here. */
export function echoEndpoint(service: typeof Talk) {
  @GrpcEndpoint(service)
  class Echo {
    @RolesAllowed("admin")
    say(request: Text) {
      return { text: request.text };
    }
  }
  return Echo;
}

/** Gives whatever a test has put there. */
@HttpEndpoint("/result")
export class Results {
  make: () => unknown = () => undefined;

  @Get()
  any() {
    return this.make();
  }

  @Get("/typed")
  @Produces("application/vnd.a+json", "text/csv", "application/x-ndjson")
  typed() {
    return this.make();
  }
}

@HttpEndpoint("/notes")
@Header("cache-control", "max-age=60")
@Header("x-level", "class")
@Consumes("application/json")
export class Notes {
  @Post("/", { body: z.object({ text: z.string() }) })
  @Status(201)
  @Header("x-level", "method")
  add({ body }: { body: { text: string } }) {
    if (body.text === "") throw new Missing();
    return body;
  }

  @Put()
  @Status(202)
  @Consumes("image/*")
  replace() {}

  @Get()
  @Status(203)
  pass(_req: ServerRequest, _res: ServerResponse, next: Next) {
    return next();
  }

  @Catch(Missing)
  missing() {
    return "caught";
  }
}

export class Misplaced {
  @Status(201)
  add() {}
}
