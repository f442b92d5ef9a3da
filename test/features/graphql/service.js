// A schema with a field for each thing that a resolver can do, and clients for it.
import { buildSchema, GraphQLError } from "graphql";
import { createClient } from "graphql-ws";
import { ContextKey, HttpError, Router } from "martlet";
import { graphql } from "martlet/graphql";
import WebSocket from "ws";

export const SECRET = "hunter2";
export const USER = new ContextKey("user");

export const schema = buildSchema(`
  scalar Any
  enum Colour { RED }
  union Thing = Node
  type Node { id: Int, next: Node, fail: String }
  type Query {
    hello(name: String = "world"): String
    echo(value: Any): Any
    user: String
    node: Node
    nodes: [Node]
    fail(how: String!): String
    required: String!
    text: String
    int: Int
    colour: Colour
    thing: Thing
    big: Any
    custom: String
  }
  type Mutation { set(value: Int!): Int }
  type Subscription { count(to: Int!): Int, event: Any }
`);

export const failures = {
  error: () => new Error(SECRET),
  text: () => SECRET,
  withPath: () => Object.assign(new Error(SECRET), { path: ["a"] }),
  withExtensions: () => Object.assign(new Error("no"), { extensions: { SECRET } }),
  graphql: () =>
    new GraphQLError("Sold out", { extensions: { code: "SOLD_OUT" }, originalError: new Error(SECRET) }),
  http: () => new HttpError(404, "No such thing", { cause: new Error(SECRET) }),
};

const node = (id) => ({ id, next: () => node(id + 1), fail: () => Promise.reject(new Error(`No ${id}`)) });

const rootValue = {
  hello: ({ name }) => `Hello ${name}`,
  echo: ({ value }) => value,
  user: (_, { req }) => req.context.get(USER),
  node: () => node(1),
  nodes: () => Array.from({ length: 50 }, (_, i) => node(i)),
  fail: ({ how }) => Promise.reject(failures[how]()),
  required: null,
  text: { SECRET },
  int: SECRET,
  colour: SECRET,
  thing: { __typename: SECRET },
  big: 1n,
  set: ({ value }) => value,
  async *count({ to }) {
    for (let count = 1; count <= to; count++) yield { count };
  },
};

/** `resolvers` add to those above. A filter sets the user from `X-User`. */
export function routerOf(options = {}, resolvers = {}) {
  return new Router()
    .filter((req, _res, next) => {
      req.context.set(USER, req.headers.get("x-user"));
      return next();
    })
    .any("/graphql", graphql({ schema, rootValue: { ...rootValue, ...resolvers }, ...options }));
}

export const socketUrl = (server) => `${server.url.replace("http", "ws")}/graphql`;

/** The client of graphql-ws, which sends `headers` with its handshake. */
export function connectClient(t, server, { headers, ...options } = {}) {
  class WithHeaders extends WebSocket {
    constructor(url, protocols) {
      super(url, protocols, { headers });
    }
  }
  const client = createClient({
    url: socketUrl(server),
    webSocketImpl: WithHeaders,
    retryAttempts: 0,
    ...options,
  });
  t.after(() => client.dispose().catch(() => {}));
  return client;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
