import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import {
  buildClientSchema,
  buildSchema,
  GraphQLError,
  GraphQLSchema,
  getIntrospectionQuery,
  printSchema,
} from "graphql";
import { createClient, serverAudits } from "graphql-http";
import { HttpError, Router } from "martlet";
import { graphql } from "martlet/graphql";
import { deferred } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { collect, routerOf, SECRET, schema } from "./service.js";

const JSON_TYPE = "application/json";
const GRAPHQL_TYPE = "application/graphql-response+json";
const nested = (depth) => `{ node ${"{ next ".repeat(depth - 2)}{ id }${" }".repeat(depth - 2)} }`;

forEachVersion((startServer) => {
  async function start(t, options, resolvers) {
    const { server, send, open } = await startServer(t, routerOf(options, resolvers));
    async function post(body, headers) {
      const response = await send("/graphql", {
        headers: { "content-type": JSON_TYPE, accept: GRAPHQL_TYPE, ...headers },
        body: typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      });
      return { ...response, ...JSON.parse(response.text) };
    }
    return { server, send, open, post, ask: (query, variables) => post({ query, variables }) };
  }

  test("every audit of graphql-http passes", async (t) => {
    const { server, send } = await start(t);
    async function fetchFn(url, init) {
      const request = new Request(url, init);
      const { pathname, search } = new URL(request.url);
      const body = request.body === null ? undefined : Buffer.from(await request.arrayBuffer());
      const sent = { method: request.method, headers: Object.fromEntries(request.headers), body };
      const { bytes, status, headers } = await send(pathname + search, sent);
      return new Response(bytes, { status, headers });
    }
    const audits = serverAudits({ url: `${server.url}/graphql`, fetchFn });
    assert.ok(audits.length >= 60);
    const results = await Promise.all(audits.map((audit) => audit.fn()));
    assert.deepEqual(
      results.filter(({ status }) => status !== "ok").map(({ name, reason }) => `${name}: ${reason}`),
      [],
    );
    assert.deepEqual(server.log.errors, []);
  });

  test("the client of graphql-http runs a mutation", async (t) => {
    const { server } = await start(t);
    const client = createClient({ url: `${server.url}/graphql` });
    const request = { query: "mutation ($n: Int!) { set(value: $n) }", variables: { n: 3 } };
    const result = await new Promise((next, error) =>
      client.subscribe(request, { next, error, complete() {} }),
    );
    assert.deepEqual(result, { data: { set: 3 } });
  });

  test("GET and HEAD run queries, and no mutation", async (t) => {
    const { send } = await start(t, {}, { set: () => assert.fail() });
    const get = (params, init) => send(`/graphql?${new URLSearchParams(params)}`, init);
    const query = "query A($n: String) { hello(name: $n) } mutation B { set(value: 1) }";
    const answer = await get({ query, operationName: "A", variables: '{"n":"Zoë"}', extensions: "" });
    assert.equal(answer.text, '{"data":{"hello":"Hello Zoë"}}');
    assert.match(answer.headers.vary, /accept/i);
    assert.equal((await get({ query: "{ hello }", operationName: "" }, { method: "HEAD" })).status, 200);
    const refused = await get({ query, operationName: "B" });
    assert.deepEqual([refused.status, refused.headers.allow], [405, "POST"]);
    assert.match((await get({ query, variables: "{" })).text, /variables.* is not valid JSON/);
    assert.equal((await get({ query }, { method: "PUT" })).headers.allow, "GET, HEAD, POST");
  });

  test("the media type follows Accept", async (t) => {
    const { post, send } = await start(t);
    for (const [accept, type, status] of [
      [`${JSON_TYPE}, ${GRAPHQL_TYPE}`, GRAPHQL_TYPE, 400],
      [`${JSON_TYPE}, ${GRAPHQL_TYPE};q=0.5`, JSON_TYPE, 200],
      ["text/html, */*;q=0.8", JSON_TYPE, 200],
    ]) {
      const response = await post({ query: "{ nothing }" }, { accept });
      assert.deepEqual(
        [response.headers["content-type"], response.status],
        [`${type}; charset=utf-8`, status],
      );
    }
    assert.equal((await send("/graphql", { headers: { accept: "text/html" } })).status, 406);
  });

  test("a bad request is refused with its cause", async (t) => {
    const { post, server } = await start(t);
    const deep = `{"query":"{ hello }","variables":{"a":${"[".repeat(1e5)}${"]".repeat(1e5)}}}`;
    for (const [body, cause] of [
      ["", /empty/],
      ["null", /is an object/],
      [[{ query: "{ hello }" }], /Batches/],
      [{}, /"query" is missing/],
      [deep, /"variables" is nested more than 128 deep/],
      [{ query: "query A { hello } query B { hello }" }, /choose one with "operationName"/],
      [{ query: "{ hello }", operationName: "C" }, /no operation named "C"/],
      [{ query: "subscription { event }" }, /needs a WebSocket/],
      [{ query: "{ ...A } fragment A on Query { ...A }" }, /within itself/],
      [{ query: "{ ...A }" }, /Unknown fragment/],
      [{ query: "type A { a: Int }" }, /not executable/],
    ]) {
      const { status, errors } = await post(body);
      assert.equal(status, 400);
      assert.match(errors[0].message, cause);
    }
    assert.deepEqual(server.log.errors, []);
  });

  test("what a form of another site can post is refused", async (t) => {
    const { post } = await start(t, {}, { set: () => assert.fail() });
    for (const type of ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data"]) {
      assert.equal(
        (await post({ query: "mutation { set(value: 1) }" }, { "content-type": type })).status,
        415,
      );
    }
  });

  test("a body with a byte-order mark, in UTF-16, or with CRLF reads like a clean one", async (t) => {
    const { post } = await start(t);
    const text = `\ufeff${JSON.stringify({ query: '\ufeff{\r\nhello(name: "é")\r\n}' })}\r\n`;
    for (const encoding of ["utf8", "utf16le"]) {
      assert.deepEqual((await post(Buffer.from(text, encoding))).data, { hello: "Hello é" });
    }
  });

  test("errors tell their line and column", async (t) => {
    const { ask } = await start(t);
    for (const query of [
      "{\r\n  nothing }",
      "{\n  ? }",
      '{\n  fail(how: "error") }',
      '{\n  fail(how: "graphql") }',
    ]) {
      assert.deepEqual((await ask(query)).errors[0].locations, [{ line: 2, column: 3 }]);
    }
  });

  test("an operation that the schema has no type for is refused", async (t) => {
    const { ask } = await start(t, { schema: buildSchema("type Query { hello: String }") });
    const { status, data } = await ask("mutation { a }");
    assert.deepEqual([status, data], [400, undefined]);
  });

  test("resolvers see what filters have found, or the context made of it", async (t) => {
    const plain = await start(t);
    assert.deepEqual((await plain.post({ query: "{ user }" }, { "x-user": "ada" })).data, { user: "ada" });
    const context = async (base) => ({ ...base, method: base.req.method });
    const { ask } = await start(
      t,
      { context },
      { custom: (_, { method, signal }) => `${method} ${signal.aborted}` },
    );
    assert.deepEqual((await ask("{ custom }")).data, { custom: "POST false" });
  });

  test("a context that throws gives its status, or a masked 500", async (t) => {
    const thrown = [
      new HttpError(401, "Sign in", { headers: { "www-authenticate": "Bearer" } }),
      new GraphQLError("No tenant"),
      new Error(SECRET),
    ];
    const { ask, server } = await start(t, { context: () => Promise.reject(thrown.shift()) });
    const answers = [await ask("{ hello }"), await ask("{ hello }"), await ask("{ hello }")];
    assert.deepEqual(
      answers.map(({ status, errors }) => [status, errors[0].message]),
      [
        [401, "Sign in"],
        [400, "No tenant"],
        [500, "Unexpected error"],
      ],
    );
    assert.equal(answers[0].headers["www-authenticate"], "Bearer");
    assert.deepEqual(
      server.log.errors.map(({ message }) => message),
      [SECRET],
    );
  });

  test("the signal aborts when the client leaves, and that is not logged", async (t) => {
    const [started, ended] = [deferred(), deferred()];
    async function custom(_, { signal }) {
      started.resolve();
      await once(signal, "abort");
      setImmediate(ended.resolve);
      signal.throwIfAborted();
    }
    const { open, server } = await start(t, {}, { custom });
    const { upload, abort } = open("/graphql?query={custom}");
    upload.end();
    await started;
    abort();
    await ended;
    assert.deepEqual(server.log.errors, []);
  });

  test("unexpected errors are masked and logged, beside the data that there is", async (t) => {
    const { ask, server } = await start(t);
    const { status, errors, data } = await ask('{ hello fail(how: "error") }');
    assert.deepEqual([status, data], [200, { hello: "Hello world", fail: null }]);
    assert.deepEqual(errors, [
      {
        message: "Unexpected error",
        locations: [{ line: 1, column: 9 }],
        path: ["fail"],
        extensions: { code: "ERR_INTERNAL" },
      },
    ]);
    assert.deepEqual([server.log.errors[0].message, server.log.entries.at(-1).path], [SECRET, ["fail"]]);
  });

  test("neither what is thrown nor an unfit result gives anything away", async (t) => {
    const { ask, server } = await start(t);
    const thrown = ["text", "withPath", "withExtensions"].map((how) => `fail(how: "${how}")`);
    const fields = [...thrown, "required", "text", "int", "colour", "thing { __typename }", "big"];
    for (const field of fields) {
      const { text, errors } = await ask(`{ ${field} }`);
      assert.equal(errors[0].message, "Unexpected error", field);
      assert.ok(!text.includes(SECRET), field);
    }
    assert.equal(server.log.errors.length, fields.length);
  });

  test("a GraphQLError and an HttpError reach the client, without their causes", async (t) => {
    const { ask, server } = await start(t);
    const { errors, text } = await ask('{ a: fail(how: "graphql") b: fail(how: "http") }');
    assert.deepEqual(
      errors.map(({ message, extensions }) => [message, extensions]),
      [
        ["Sold out", { code: "SOLD_OUT" }],
        ["No such thing", { code: "ERR_HTTP", status: 404 }],
      ],
    );
    assert.ok(!text.includes(SECRET));
    assert.deepEqual(server.log.errors, []);
  });

  test("one result logs ten errors at most", async (t) => {
    const { ask, server } = await start(t);
    assert.equal((await ask("{ nodes { fail } }")).errors.length, 50);
    assert.equal(server.log.errors.length, 10);
  });

  test("without masking the client gets the message", async (t) => {
    const { ask } = await start(t, { maskErrors: false });
    assert.equal((await ask('{ fail(how: "error") }')).errors[0].message, SECRET);
  });

  test("each limit lets its value pass, and names itself past it", async (t) => {
    const aliases = (count) => `{ ${Array.from({ length: count }, (_, i) => `a${i}: hello`).join(" ")} }`;
    const list = (tokens) => `{ echo(value: [${"1 ".repeat(tokens - 9)}]) }`;
    const padded = (bytes) => "{ hello }".padEnd(bytes - '{"query":""}'.length);
    const { ask } = await start(t);
    for (const [name, queryOf, max, status] of [
      ["maxDepth", nested, 15, 400],
      ["maxSelections", aliases, 1000, 400],
      ["maxTokens", list, 10_000, 400],
      ["maxRequestBytes", padded, 2 ** 20, 413],
    ]) {
      assert.equal((await ask(queryOf(max))).errors, undefined, name);
      const refused = await ask(queryOf(max + 1));
      assert.deepEqual([refused.status, refused.errors[0].extensions.code], [status, "ERR_LIMIT"]);
      assert.match(refused.errors[0].message, new RegExp(`limit of ${max}\\b.*\\(limits.${name}\\)`));
    }
  });

  test("a body without a declared length is held to the limit too", async (t) => {
    const { open } = await start(t, { limits: { maxRequestBytes: 20 } });
    const { upload, response } = open("/graphql", { method: "POST", headers: { "content-type": JSON_TYPE } });
    upload.write('{"query":');
    upload.end('"{ hello }"}');
    const { status, stream } = await response;
    assert.equal(status, 413);
    assert.match((await collect(stream)).join(""), /maxRequestBytes/);
  });

  test("fragments hide neither depth nor size", async (t) => {
    const { ask } = await start(t, { limits: { maxDepth: 3 } });
    const message = async (query) => (await ask(query)).errors?.[0].message;
    const through = (inner) => `{ node { ...A } } fragment A on Node { ... on Node { next { ${inner} } } }`;
    assert.equal(await message(through("id")), undefined);
    assert.match(await message(through("next { id }")), /depth of 4/);
    const doubling = Array.from(
      { length: 60 },
      (_, i) => `fragment F${i} on Query { ...F${i + 1} ...F${i + 1} }`,
    );
    assert.match(await message(`{ ...F0 } ${doubling.join(" ")}`), /maxSelections/);
    assert.match(
      await message(`{ hello } fragment Unused on Query { ${"hello ".repeat(1000)} }`),
      /maxSelections/,
    );
  });

  test("brackets that would overflow the stack are the client's error", async (t) => {
    const { ask, server } = await start(t, { limits: { maxTokens: Infinity } });
    assert.match((await ask(`{ echo(value: ${"[".repeat(1e5)}) }`)).errors[0].message, /nested too deeply/);
    assert.deepEqual(server.log.errors, []);
  });

  test("the introspection of tools passes any depth limit, unless it is turned off", async (t) => {
    const open = await start(t, { limits: { maxDepth: 1 } });
    assert.equal(
      printSchema(buildClientSchema((await open.ask(getIntrospectionQuery())).data)),
      printSchema(schema),
    );
    const { ask } = await start(t, { introspection: false });
    assert.match((await ask(getIntrospectionQuery())).errors[0].message, /introspection has been disabled/);
    assert.deepEqual((await ask("{ __typename }")).data, { __typename: "Query" });
  });

  test("a text is validated once, until newer ones have pushed it out", async (t) => {
    let validations = 0;
    const counting = (context) => ({
      Document: () => void validations++,
      Field: (node) => void (node.name.value === "user" && context.reportError(new GraphQLError("Not here"))),
    });
    const { ask } = await start(t, { validationRules: [counting] });
    await ask("{ hello }");
    await ask("{ hello }");
    assert.equal(validations, 1);
    for (const length of [70_000, 70_001, 0]) await ask("{ hello }".padEnd(length));
    assert.equal(validations, 4);
    assert.equal((await ask("{ user }")).errors[0].message, "Not here");
  });

  test("a rule that throws gives a masked 500", async (t) => {
    const { ask } = await start(t, { validationRules: [() => assert.fail(SECRET)] });
    const { status, errors } = await ask("{ hello }");
    assert.deepEqual([status, errors[0].message], [500, "Unexpected error"]);
  });
});

test("a wrong option throws at once, and names itself", () => {
  for (const [options, message] of [
    [schema, /graphql\(\{ schema \}\)/],
    [{ schema: "type Query { a: Int }" }, /"graphql.schema" must be a GraphQLSchema/],
    [{ schema: new GraphQLSchema({}) }, /"graphql.schema" is not valid: Query root type/],
    [{ schema, maxDepth: 3 }, /"graphql.maxDepth" is unknown/],
    [{ schema, limits: { maxDepth: 0 } }, /"graphql.limits.maxDepth" must be/],
    [{ schema, validationRules: [1] }, /"graphql.validationRules" must be/],
    [{ schema, webSocket: { protocols: [] } }, /"graphql.webSocket.protocols" is unknown/],
    [{ schema, webSocket: { heartbeatMs: -1 } }, /heartbeatMs" must be/],
  ]) {
    assert.throws(() => new Router().any("/", graphql(options)), { code: "ERR_INVALID_OPTION", message });
  }
});
