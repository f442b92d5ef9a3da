// biome-ignore lint/suspicious/noTsIgnore: there is an error only where the peer is missing
/** @ts-ignore Kept in the declarations, so that they compile without this optional peer. */
import type { GraphQLSchema, ValidationRule } from "graphql";
import type { ServerRequest } from "../../index.js";
import { invalidOption, type OptionRule, type OptionRules, option, readOptions } from "../../spi.js";
import type { WebSocketOptions } from "../../websocket.js";
import { library } from "./library.js";
import type { JsonObject } from "./parameters.js";

/** What resolvers get as their context, unless the option `context` makes another of it. */
export interface GraphQLContext {
  /** The request, or the handshake of the WebSocket. What filters have found is in `req.context`. */
  readonly req: ServerRequest<unknown>;
  /** Aborts when the client has left. On a WebSocket, also when the operation is cancelled or has ended. */
  readonly signal: AbortSignal;
  /** What a WebSocket client sent with `connection_init`. */
  readonly connectionParams: JsonObject | undefined;
}

/** What one client may ask for. Each may be `Infinity`. */
export interface GraphQLLimits {
  /**
   * A request body, or a WebSocket message. Default: 1 MiB.
   *
   * A body of undeclared length is first read, up to the server's `limits.maxBufferedBodyBytes`.
   */
  maxRequestBytes?: number;
  /** The names, values and punctuation of a document. Default: 10,000. */
  maxTokens?: number;
  /** Fields within fields, through fragments. Introspection counts as one level. Default: 15. */
  maxDepth?: number;
  /** The fields and fragments of a document. A fragment counts each time that it is used. Default: 1,000. */
  maxSelections?: number;
  /** Operations that run at once on one WebSocket. Default: 100. */
  maxOperations?: number;
}

/** The WebSocket side of the route. */
export interface GraphQLSocketOptions extends Omit<WebSocketOptions, "protocols" | "fragments" | "topics"> {
  /** How long a client has to send `connection_init`. Default: 10 s. */
  initTimeoutMs?: number;
  /**
   * Decides on `connection_init`. Return false to refuse, or an object to send with the acceptance. May be async.
   *
   * `null` and a thrown `HttpError` below 500 refuse too. A refusal closes the socket with 4403.
   */
  onConnect?(connectionParams: JsonObject | undefined, req: ServerRequest<unknown>): unknown;
}

/** What `graphql` takes. */
export interface GraphQLOptions {
  schema: GraphQLSchema;
  /** The parent of the top-level fields. With `buildSchema`, their resolvers. Default: none. */
  rootValue?: unknown;
  /**
   * Makes the resolvers' context, once for each operation. May be async. Default: what it is given.
   *
   * If it throws an `HttpError`, the request gets that status. A `GraphQLError` counts as a refused document.
   */
  context?(base: GraphQLContext): unknown;
  limits?: GraphQLLimits;
  /**
   * Whether the message of an unexpected error is kept from the client. Default: true.
   *
   * A result that does not fit its type is unexpected too. The client gets the code `ERR_INTERNAL`, and up to
   * ten different errors of each result are logged. What a custom scalar throws while it parses input reaches
   * the client as it is, and so does a `GraphQLError` from its `serialize`.
   */
  maskErrors?: boolean;
  /**
   * Whether clients may ask for `__schema` and `__type`. Default: true.
   *
   * Validation errors suggest similar names either way.
   */
  introspection?: boolean;
  /** Checked besides those of the specification, once for each text of a document. Default: none. */
  validationRules?: readonly ValidationRule[];
  /** `false` serves HTTP only. */
  webSocket?: GraphQLSocketOptions | false;
}

export type SocketSettings = GraphQLSocketOptions & { initTimeoutMs: number };

/** `GraphQLOptions` with their defaults filled in. */
export interface Settings extends Required<Omit<GraphQLOptions, "limits" | "webSocket">> {
  limits: Required<GraphQLLimits>;
  webSocket: SocketSettings | undefined;
}

const checkedByWebSocket = (value: unknown): never => value as never;

const socketRule = option.group<SocketSettings>({
  initTimeoutMs: option.delay(10_000, 1),
  onConnect: option.callback(undefined),
  origins: checkedByWebSocket,
  extensions: checkedByWebSocket,
  compression: checkedByWebSocket,
  maxMessageBytes: checkedByWebSocket,
  maxBufferedBytes: checkedByWebSocket,
  heartbeatMs: checkedByWebSocket,
  closeTimeoutMs: checkedByWebSocket,
});

const schemaRule: OptionRule<GraphQLSchema> = (value, name) => {
  if (!library().isSchema(value))
    throw invalidOption(name, "must be a GraphQLSchema, as buildSchema() gives");
  const faults = library().validateSchema(value);
  if (faults.length === 0) return value;
  throw invalidOption(name, `is not valid: ${faults.map((fault) => fault.message).join(" ")}`);
};

const rules: OptionRules<Settings> = {
  schema: schemaRule,
  rootValue: (value: unknown) => value,
  context: option.callback<Settings["context"]>((base) => base),
  limits: option.group({
    maxRequestBytes: option.integer(1024 * 1024, 1),
    maxTokens: option.integer(10_000, 1),
    maxDepth: option.integer(15, 1),
    maxSelections: option.integer(1000, 1),
    maxOperations: option.integer(100, 1),
  }),
  maskErrors: option.boolean(true),
  introspection: option.boolean(true),
  validationRules: option.custom<readonly ValidationRule[]>(
    [],
    "an array of functions",
    (list) => Array.isArray(list) && list.every((rule) => typeof rule === "function"),
  ),
  webSocket: (value, name) => (value === false ? undefined : socketRule(value, name)),
};

export function readSettings(options: GraphQLOptions): Settings {
  if (library().isSchema(options)) throw invalidOption("graphql", "must be an object: graphql({ schema })");
  return readOptions("graphql", options, rules);
}
