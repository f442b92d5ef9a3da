import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:https";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import {
  authenticate,
  basicAuth,
  bearerJwt,
  clientCertificate,
  hashPassword,
  PRINCIPAL,
  security,
  signJwt,
} from "martlet/security";
import { request } from "martlet/testing";
import { createAuthority } from "../../support/certificates.js";
import { recordingLogger, serve } from "../../support/serve.js";
import { keyPair } from "./callers.js";

const router = new Router().get("/", authenticate(), (req, res) => res.json(req.context.get(PRINCIPAL)));
const basic = (text, encoding) => `Basic ${Buffer.from(text, encoding).toString("base64")}`;
const passwordHash = await hashPassword("pä:ss", { cost: 4 });

function callerOf(...providers) {
  const server = createServer({ router, logger: recordingLogger(), features: [security({ providers })] });
  return (authorization, path = "/", headers = {}) =>
    request(server, path, { headers: authorization ? { authorization } : headers });
}

test("Basic accepts the right password, however the client encodes it", async () => {
  const call = callerOf(basicAuth({ users: { zoë: { passwordHash, roles: ["admin"] } } }));
  const right = "zoë:pä:ss";
  for (const header of [
    basic(right),
    basic(right, "latin1"),
    basic(right.normalize("NFD")),
    basic(right).replace("Basic", "BASIC "),
  ]) {
    assert.deepEqual(await (await call(header)).json(), {
      name: "zoë",
      roles: ["admin"],
      claims: {},
      provider: "basic",
    });
  }
  for (const header of [
    undefined,
    "Basic",
    "Basic !",
    basic("zoë"),
    basic("zoë:"),
    basic("bob:pä:ss"),
    basic("__proto__:a"),
  ]) {
    const { status, headers } = await call(header);
    assert.deepEqual(
      [status, headers.get("www-authenticate")],
      [401, 'Basic realm="martlet", charset="UTF-8"'],
    );
  }
});

test("Basic reads the scrypt test vector of RFC 7914", async () => {
  const key = Buffer.from("fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162", "hex");
  const vector = `$scrypt$ln=10,r=8,p=16$TmFDbA$${key.toString("base64").replace("=", "")}`;
  const call = callerOf(basicAuth({ users: { a: { passwordHash: vector } } }));
  assert.equal((await call(basic("a:password"))).status, 200);
});

test("a hash that the first release made stays valid", async () => {
  const stored = "$scrypt$ln=15,r=8,p=3$4f8K8i6giqKpCT5fC5wY7Q$Cb/LJLQZW9zneRlXDKideRFxWVdRMZ3w23xPmGgPTK0";
  const call = callerOf(basicAuth({ users: { a: { passwordHash: stored } } }));
  assert.equal((await call(basic("a:pä:ss ✓"))).status, 200);
});

test("a remembered password stops working when the store changes", async () => {
  const users = new Map([["ada", { passwordHash }]]);
  const call = callerOf(basicAuth({ users: async (name) => users.get(name) }));
  assert.equal((await call(basic("ada:pä:ss"))).status, 200);
  users.set("ada", { passwordHash: await hashPassword("new", { cost: 4 }) });
  assert.equal((await call(basic("ada:pä:ss"))).status, 401);
  assert.equal((await call(basic("ada:new"))).status, 200);
  users.clear();
  assert.equal((await call(basic("ada:new"))).status, 401);
});

test("equal attempts share one check, and too many different ones get 503", async () => {
  const call = callerOf(basicAuth({ users: { ada: { passwordHash } } }));
  const statuses = async (passwordOf) => {
    const responses = await Promise.all(
      Array.from({ length: 100 }, (_, i) => call(basic(`ada:${passwordOf(i)}`))),
    );
    return [...new Set(responses.map(({ status }) => status))];
  };
  assert.deepEqual(await statuses(() => "pä:ss"), [200]);
  assert.deepEqual(await statuses(String), [401, 503]);
});

test("a plain password in the store is refused, and not quoted", async () => {
  for (const ada of ["hunter2", { passwordHash: "hunter2" }, { password: "hunter2" }]) {
    assert.throws(
      () => basicAuth({ users: { ada } }),
      ({ message }) => /users\.ada/.test(message) && !/hunter2/.test(message),
    );
  }
  assert.throws(() => basicAuth({ users: { "a:b": { passwordHash } } }), /colon/);
  assert.throws(() => basicAuth({ users: {}, realm: 'a"b' }), /realm/);
  await assert.rejects(hashPassword(""), /not empty/);
  assert.match(await hashPassword("pw"), /^\$scrypt\$ln=15,/);
});

test("a bearer token gives the name, the roles and the claims, and stays out of JSON", async () => {
  const { jwk, publicJwk } = keyPair();
  const roleClaims = ["realm_access.roles", "scope", "group", "https://a.example/roles", "missing.roles"];
  const call = callerOf(
    bearerJwt({ jwk: publicJwk, roleClaims, cookie: "session", queryParameter: "token" }),
  );
  const claims = {
    sub: "ada",
    realm_access: { roles: ["a", 1] },
    scope: "b c",
    group: "d e",
    "https://a.example/roles": ["f"],
  };
  const token = await signJwt(claims, { jwk });
  const principal = await (await call(`bearer ${token}`)).json();
  assert.deepEqual(
    [principal.name, principal.roles, principal.token],
    ["ada", ["a", "b", "c", "d e", "f"], undefined],
  );
  assert.equal(principal.claims.scope, "b c");
  assert.equal((await call(undefined, `/?token=${token}`)).status, 200);
  assert.equal((await call(undefined, "/", { cookie: `session=${token}` })).status, 200);
  assert.match(await (await call(`Bearer ${await signJwt({}, { jwk })}`)).text(), /has no "sub"/);
});

test("a 401 offers every scheme, and marks a token as invalid only if there was one", async () => {
  const [first, second] = [keyPair(), keyPair()];
  const call = callerOf(
    bearerJwt({ jwk: first.publicJwk }),
    bearerJwt({ jwk: second.publicJwk, name: "second" }),
    basicAuth({ users: {} }),
  );
  const challenge = async (header) => (await call(header)).headers.get("www-authenticate");
  assert.equal(await challenge(), 'Bearer realm="martlet", Basic realm="martlet", charset="UTF-8"');
  assert.match(await challenge("Bearer x"), /^Bearer realm="martlet", error="invalid_token", Basic/);
  const token = await signJwt({ sub: "ada" }, { jwk: second.jwk });
  assert.equal((await (await call(`Bearer ${token}`)).json()).provider, "second");
});

test("a client certificate counts only if the listener's authority has signed it", async (t) => {
  const [authority, stranger] = [await createAuthority(), await createAuthority("Stranger")];
  const tls = {
    ...(await authority.issueServer()),
    ca: authority.cert,
    requestCert: true,
    rejectUnauthorized: false,
  };
  async function call(options, client) {
    const { url } = await serve(t, {
      router,
      tls,
      features: [security({ providers: [clientCertificate(options)] })],
    });
    const [response] = await once(get(url, { ca: authority.cert, agent: false, ...client }), "response");
    return `${response.statusCode} ${Buffer.concat(await response.toArray())}`;
  }
  const billing = await authority.issueClient("billing");
  assert.match(
    await call({ roles: { billing: ["pay"] } }, billing),
    /^200 {"name":"billing","roles":\["pay"\]/,
  );
  assert.equal(
    await call({}, await stranger.issueClient("billing")),
    "401 The client certificate is not trusted",
  );
  assert.equal(await call({}, {}), "401 Authentication is required");
  assert.match(await call({ identify: ({ subject }) => ({ name: subject }) }, billing), /"CN=billing"/);
  assert.match(await call({ identify() {} }, billing), /^401 .* no known caller/);
});
