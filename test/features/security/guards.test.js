import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { HttpError, Router } from "martlet";
import { Code, createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { authenticate, PRINCIPAL, rolesAllowed, security } from "martlet/security";
import { request } from "martlet/testing";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { as, byHeader } from "./callers.js";

const whoAmI = (req, res) => res.send(req.context.get(PRINCIPAL)?.name ?? "nobody");
const secured = (options) => ({ features: [security({ providers: [byHeader], ...options })] });
const summary = ({ status, text }) => `${status} ${text}`;

const routes = () =>
  new Router()
    .get("/open", whoAmI)
    .get("/me", authenticate(), whoAmI)
    .get("/maybe", authenticate({ optional: true }), whoAmI)
    .use("/admin", new Router().filter(rolesAllowed("admin", "root")).get("/", authenticate(), whoAmI));

forEachVersion((start) => {
  test("a guard answers 401 with a challenge, 403, or lets the principal through", async (t) => {
    const { send } = await start(t, routes(), secured());
    const anonymous = await send("/me");
    assert.equal(summary(anonymous), "401 Authentication is required");
    assert.equal(anonymous.headers["www-authenticate"], "Test");
    assert.equal(summary(await send("/me", as("ada"))), "200 ada");
    assert.equal(summary(await send("/open", as("wrong"))), "200 nobody");
    assert.equal((await send("/admin", as("ada not-admin"))).status, 403);
    assert.equal((await send("/admin/missing")).status, 401);
    assert.equal(summary(await send("/admin", as("ada root"))), "200 ada");
  });

  test("optional authentication passes no credentials and refuses wrong ones", async (t) => {
    const { send } = await start(t, routes(), secured());
    assert.equal(summary(await send("/maybe")), "200 nobody");
    assert.equal(summary(await send("/maybe", as("ada"))), "200 ada");
    assert.equal(summary(await send("/maybe", as("wrong"))), "401 Not this one");
  });

  test("a provider that throws or gives nonsense denies, whatever the next one would say", async (t) => {
    const mistakes = [
      () => assert.fail("secret"),
      () => Promise.reject(null),
      () => true,
      () => ({ name: "a", roles: "admin" }),
    ];
    for (const mistake of mistakes) {
      const providers = [{ name: "broken", authenticate: mistake }, byHeader];
      const { send, server } = await start(t, routes(), secured({ providers }));
      assert.equal(summary(await send("/maybe", as("ada"))), "401 The credentials could not be checked");
      assert.equal(server.log.errors.length, 1);
    }
  });
});

test("a provider's HttpError is the answer, and a 401 always has a challenge", async (t) => {
  const fail = (req) => Promise.reject(new HttpError(Number(req.query.first("status")), "No"));
  const server = await serve(t, {
    router: routes(),
    ...secured({ providers: [{ name: "own", authenticate: fail }] }),
  });
  assert.equal((await request(server, "/me?status=503")).status, 503);
  assert.equal((await request(server, "/me?status=401")).headers.get("www-authenticate"), "Custom");
});

test("each provider is asked once, and a guard can choose among them", async (t) => {
  const other = { name: "other", authenticate: t.mock.fn(() => ({ refused: "Not mine" })) };
  const router = routes().get("/other", authenticate(), authenticate({ providers: "other" }), whoAmI);
  const server = await serve(t, { router, ...secured({ providers: [other, byHeader] }) });
  assert.equal((await request(server, "/admin", as("ada admin"))).status, 200);
  assert.equal(other.authenticate.mock.callCount(), 1);
  assert.equal((await request(server, "/other", as("ada admin"))).status, 401);
});

test("a guard without security() denies, and the log says what is missing", async (t) => {
  const server = await serve(t, { router: routes() });
  assert.equal((await request(server, "/maybe")).status, 500);
  assert.equal(server.log.errors[0].code, "ERR_NO_SECURITY");
});

test("as a filter, security stands behind the filters that come first", async () => {
  const filter = security({ providers: [byHeader], rules: [{ path: "/*" }] });
  const router = new Router()
    .filter((_req, res, next) => res.header("x-first", "1") && next())
    .filter(filter);
  const { status, headers } = await request(router, "/");
  assert.deepEqual([status, headers.get("x-first")], [401, "1"]);
});

test("every decision is audited, and a failing listener changes none", async (t) => {
  const events = [];
  const audit = (event) => events.push(event) && assert.fail();
  const server = await serve(t, { router: routes(), ...secured({ audit }) });
  assert.equal((await request(server, "/me?token=1", as("ada"))).status, 200);
  await request(server, "/me", as("wrong"));
  await request(server, "/admin", as("bob"));
  assert.deepEqual(
    events.map((event) => [event.outcome, event.principal, event.provider, event.path, event.rolesAllowed]),
    [
      ["allowed", "ada", "header", "/me", undefined],
      ["unauthenticated", undefined, "header", "/me", undefined],
      ["forbidden", "bob", "header", "/admin", ["admin", "root"]],
    ],
  );
  assert.equal(events[1].reason, "Not this one");
  assert.equal(server.log.errors.length, 3);
});

test("a WebSocket handshake is guarded as any route", async (t) => {
  const greeter = webSocket({
    onUpgrade: (req) => ({ data: req.context.get(PRINCIPAL) }),
    onOpen: (socket) => socket.send(socket.data.name),
  });
  const server = await serve(t, {
    router: new Router().get("/", rolesAllowed("chat"), greeter),
    ...secured(),
  });
  assert.match((await once(new WebSocket(server.url), "error"))[0].message, /401/);
  assert.match((await once(new WebSocket(server.url, as("bob")), "error"))[0].message, /403/);
  assert.equal(String((await once(new WebSocket(server.url, as("ada chat")), "message"))[0]), "ada");
});

for (const style of ["guards", "rules"]) {
  test(`${style} protect a gRPC service and one of its methods`, async (t) => {
    const services = grpc().add(EchoService, {
      say: (_request, call) => ({ text: call.context.get(PRINCIPAL).name }),
      repeat: () => [{ text: "secret" }],
    });
    const rules = [{ path: "/demo.EchoService/*" }, { path: "/demo.EchoService/Repeat", roles: "admin" }];
    if (style === "guards")
      services.intercept(EchoService, authenticate()).intercept(EchoService, "repeat", rolesAllowed("admin"));
    const options = secured({ rules: style === "rules" ? rules : [] });
    const server = await serve(t, { router: new Router().use(services), protocols: [http2()], ...options });
    const channel = createChannel(server.url);
    t.after(() => channel.close({ graceMs: 0 }));
    const client = createClient(EchoService, channel);
    const user = (name) => ({ metadata: { "x-user": name } });

    await assert.rejects(client.say({}), { code: Code.UNAUTHENTICATED });
    assert.equal((await client.say({}, user("ada"))).text, "ada");
    await assert.rejects(client.repeat({}, user("ada")).next(), { code: Code.PERMISSION_DENIED });
    assert.equal((await client.repeat({}, user("ada admin")).next()).value.text, "secret");
  });
}

test("mistakes in the options name themselves", () => {
  assert.throws(() => security({}), /"security.providers" needs at least one/);
  assert.throws(
    () => security({ providers: [{ name: "a" }] }),
    /"security.providers\[0\]" must be a provider/,
  );
  assert.throws(() => security({ providers: [byHeader, { ...byHeader }] }), /two named "header"/);
  assert.throws(() => rolesAllowed(), /one or more roles/);
  assert.throws(() => rolesAllowed(["admin"]), /one or more roles/);
  assert.throws(() => authenticate({ optinal: true }), /"authenticate.optinal" is unknown/);
});
