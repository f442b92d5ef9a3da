// examples/directory with real clients. Its first start installs better-sqlite3 if that is missing.
import assert from "node:assert/strict";
import { once } from "node:events";
import { chmod, cp, mkdir, readFile, stat, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { credentials, loadPackageDefinition, Metadata, status } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createDatabase, sqlite } from "martlet/db";
import { connectClient } from "../features/graphql/service.js";
import { launch, launchExample, output, scratchFolder } from "../support/processes.js";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const file = (name) => join(ROOT, "examples/directory", name);
const { DirectoryService } = loadPackageDefinition(
  loadSync(file("proto/directory/v1/directory.proto"), { defaults: true }),
).directory.v1;

const LONDON = { street: "1 O'Neil Street; --", city: "London", country: "GB" };
const ZURICH = { street: "Bahnhofstrasse 2", city: "Zürich", country: "CH" };
const ADA = { name: "Ada", email: "ada@example.com", addresses: [ZURICH, LONDON] };
const BOB = { name: "Bob", email: "bob@example.com", addresses: [] };
const CREATE = "mutation ($person: PersonInput!) { createPerson(person: $person) { id } }";

async function start(t, dataDir) {
  const DATA_DIR = dataDir ?? join(await scratchFolder(t), "the data");
  return Object.assign(await launchExample(t, "directory/start.js", { DATA_DIR }), { DATA_DIR });
}

async function tokenFor({ DATA_DIR }, role) {
  return (
    await output(process.execPath, [file("token.js"), role], { env: { ...process.env, DATA_DIR } })
  ).trim();
}

/** A client for each protocol, all with one token. */
function clientsOf(t, service, token) {
  const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  async function rest(method, path, body) {
    const init = {
      method,
      headers: { ...headers, "content-type": "application/json" },
      body: JSON.stringify(body),
    };
    const response = await fetch(service.url + path, init);
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }
  const stub = new DirectoryService(`127.0.0.1:${service.port}`, credentials.createInsecure());
  t.after(() => stub.close());
  const metadata = Metadata.fromHttp2Headers(headers);
  return {
    rest,
    gql: async (query, variables) => (await rest("POST", "/graphql", { query, variables })).body,
    rpc: (method, request) => promisify(stub[method].bind(stub))(request, metadata),
    listPeople: (request) => stub.listPeople(request, metadata).toArray(),
    socket: () => connectClient(t, service, { headers }),
  };
}

const as = async (t, service, role) => clientsOf(t, service, await tokenFor(service, role));

async function untilPrinted(child, pattern) {
  while (!pattern.test(child.text)) {
    if (!Array.isArray(await Promise.race([once(child, "text"), child.exited])))
      assert.match(child.text, pattern);
  }
}

test("what one protocol writes, the others read and a subscriber hears", async (t) => {
  const service = await start(t);
  const { rest, rpc, gql, listPeople } = await as(t, service, "editor");
  const socket = (await as(t, service, "reader")).socket();
  const changes = socket.iterate({ query: "subscription { personChanged { kind person { name } } }" });
  // Its answer comes after the subscription before it has begun.
  await socket.iterate({ query: "{ people { id } }" }).next();

  const created = await rest("POST", "/people", ADA);
  assert.deepEqual([created.status, created.headers.get("location")], [201, "/people/1"]);
  assert.deepEqual(await rpc("getPerson", { id: 1 }), { id: 1, ...ADA });
  assert.deepEqual(await rpc("createPerson", BOB), { id: 2, ...BOB });
  const person = { ...BOB, name: "Robert", addresses: [LONDON] };
  await gql("mutation ($person: PersonInput!) { updatePerson(id: 2, person: $person) { id } }", { person });
  assert.deepEqual((await rest("GET", "/people?after=1")).body, [{ id: 2, ...person }]);
  await rest("PUT", "/people/1", { ...ADA, addresses: [ZURICH] });
  assert.deepEqual((await gql("{ person(id: 1) { addresses { city } } }")).data.person.addresses, [
    { city: "Zürich" },
  ]);
  await rpc("updatePerson", { id: 2, ...BOB });
  assert.equal((await rest("DELETE", "/people/1")).status, 204);
  assert.deepEqual(await listPeople({}), [{ id: 2, ...BOB }]);
  await rpc("deletePerson", { id: 2 });
  assert.deepEqual((await gql(CREATE, { person: ADA })).data, { createPerson: { id: "3" } });
  await gql("mutation { deletePerson(id: 3) { id } }");

  const expected =
    "CREATED Ada,CREATED Bob,UPDATED Robert,UPDATED Ada,UPDATED Bob,DELETED Ada,DELETED Bob,CREATED Ada,DELETED Ada";
  for (const line of expected.split(",")) {
    const { kind, person } = (await changes.next()).value.data.personChanged;
    assert.equal(`${kind} ${person.name}`, line);
  }
});

test("a reader cannot write, and a stranger cannot read", async (t) => {
  const service = await start(t);
  const editor = await as(t, service, "editor");
  await editor.rest("POST", "/people", ADA);

  const reader = await as(t, service, "reader");
  for (const request of ["POST /people", "POST /people/", "PUT /people/1", "DELETE /people/1"]) {
    assert.equal((await reader.rest(...request.split(" "), BOB)).status, 403, request);
  }
  for (const method of ["createPerson", "updatePerson", "deletePerson"]) {
    await assert.rejects(reader.rpc(method, { id: 1, ...BOB }), { code: status.PERMISSION_DENIED });
  }
  const input = 'person: { name: "Bob", email: "bob@example.com" }';
  for (const field of [`createPerson(${input})`, `updatePerson(id: 1, ${input})`, "deletePerson(id: 1)"]) {
    const query = `mutation { ${field} { id } }`;
    for (const result of [await reader.gql(query), (await reader.socket().iterate({ query }).next()).value]) {
      assert.equal(result.errors[0].extensions.status, 403);
    }
  }
  assert.deepEqual(await reader.listPeople({}), [{ id: 1, ...ADA }]);

  for (const token of [undefined, await tokenFor(await start(t), "editor")]) {
    const { rest, rpc, socket } = clientsOf(t, service, token);
    for (const path of ["/people", "/graphql?query={people{id}}", "/metrics"]) {
      assert.equal((await rest("GET", path)).status, 401, path);
    }
    await assert.rejects(rpc("getPerson", { id: 1 }), { code: status.UNAUTHENTICATED });
    await assert.rejects(socket().iterate({ query: "{ people { id } }" }).next(), { message: /401/ });
  }
});

test("bad input is refused with its cause in each protocol, and changes nothing", async (t) => {
  const { rest, rpc, gql, listPeople } = await as(t, await start(t), "editor");
  for (const person of [ADA, BOB]) await rest("POST", "/people", person);
  const cases = [
    [1, { ...ADA, email: "ada" }, 400, status.INVALID_ARGUMENT, /person.email/],
    [
      1,
      { ...ADA, addresses: [{ ...LONDON, city: " " }] },
      400,
      status.INVALID_ARGUMENT,
      /person.addresses.0.city/,
    ],
    [1, { ...BOB, email: "BOB@example.com" }, 409, status.ABORTED, /email address/],
    [9, { ...BOB, email: "new@example.com" }, 404, status.NOT_FOUND, /no person 9/],
    [-1, ADA, 400, status.INVALID_ARGUMENT, /id: /],
  ];
  for (const [id, person, httpStatus, code, cause] of cases) {
    const response = await rest("PUT", `/people/${id}`, person);
    assert.equal(response.status, httpStatus);
    assert.match(response.body.error, cause);
    await assert.rejects(rpc("updatePerson", { id, ...person }), { code, details: cause });
    const query =
      "mutation ($id: ID!, $person: PersonInput!) { updatePerson(id: $id, person: $person) { id } }";
    assert.match((await gql(query, { id, person })).errors[0].message, cause);
  }
  assert.match((await rest("GET", "/people?limit=101")).body.error, /page.limit/);
  assert.deepEqual(await listPeople({}), [
    { id: 1, ...ADA },
    { id: 2, ...BOB },
  ]);
});

test("writes at the same time all arrive, and lists go through them by pages", async (t) => {
  const { rest, listPeople } = await as(t, await start(t), "editor");
  const people = Array.from({ length: 45 }, (_, i) => ({ ...ADA, email: `ada${i}@example.com` }));
  await Promise.all(people.map((person) => rest("POST", "/people", person)));
  assert.equal((await rest("GET", "/people")).body.length, 20);
  assert.deepEqual(
    (await listPeople({})).map(({ email }) => email).sort(),
    people.map(({ email }) => email).sort(),
  );
});

for (const signal of ["SIGTERM", "SIGKILL"]) {
  test(`data and tokens are still good after ${signal} and a restart`, async (t) => {
    const first = await start(t);
    const token = await tokenFor(first, "editor");
    await clientsOf(t, first, token).rest("POST", "/people", ADA);
    first.kill(signal);
    assert.equal(await first.exited, signal === "SIGTERM" ? 0 : null);
    const second = await start(t, first.DATA_DIR);
    assert.deepEqual((await clientsOf(t, second, token).rest("GET", "/people")).body, [{ id: 1, ...ADA }]);
    assert.equal((await stat(join(first.DATA_DIR, "signing-key.pem"))).mode & 0o077, 0);
    second.kill();
    await second.exited;
  });
}

test("a database of a newer schema version is refused, and left as it is", async (t) => {
  const service = await start(t);
  service.kill();
  await service.exited;
  const path = join(service.DATA_DIR, "directory.db");
  const db = createDatabase({ driver: sqlite({ file: path }) });
  assert.deepEqual(await db.query("PRAGMA user_version").one(), { user_version: 1 });
  await db.script("PRAGMA user_version = 2");
  await db.close();
  const before = await readFile(path);
  await assert.rejects(start(t, service.DATA_DIR), /schema version 2, and this program knows 1/);
  assert.deepEqual(await readFile(path), before);
});

test("the commands that it prints work as they stand", async (t) => {
  const service = await start(t);
  await untilPrinted(service, /\/metrics.*\n/);
  const command = (part) => service.text.split("\n").find((line) => line.includes(part));
  const withToken = (line) => ["-c", `${command("export TOKEN")}\nexec ${line}`];
  const watcher = await launch(t, "sh", withToken(command("watch.js")));
  await untilPrinted(watcher, /Watching/);
  for (const [part, expected] of [
    ["/health", /^\{"status":"UP".*"name":"db"/],
    ["/people", /"id":1/],
    ["/graphql", /"city":"London"/],
    ["/ListPeople", /"name": "Ada Lovelace"/],
    ["/metrics", /http_requests_total\{method="POST",route="\/people\/?",status_code="201"\} 1/],
  ]) {
    assert.match(await output("sh", withToken(command(part))), expected);
  }
  assert.match(await output("sh", withToken(command("/metrics"))), /db_client_.*"people.insert"/);
  await untilPrinted(watcher, /"kind":"CREATED".*Ada Lovelace/);
});

test("without the driver, the start installs it and says so, or says why it cannot go on", async (t) => {
  const root = await scratchFolder(t);
  const example = join(root, "examples/directory");
  await mkdir(example, { recursive: true });
  await mkdir(join(root, "node_modules"));
  await cp(file("start.js"), join(example, "start.js"));
  await writeFile(join(root, "package.json"), '{ "type": "module" }');
  const main =
    'import { createRequire } from "node:module"; createRequire(import.meta.url)("better-sqlite3");';
  await writeFile(join(example, "main.js"), `${main} console.log("started");`);
  /** Starts it with an `npm` that runs `script`. */
  async function startWith(script) {
    await writeFile(join(root, "npm"), `#!/bin/sh\necho "npm got $*"\n${script}`);
    await chmod(join(root, "npm"), 0o755);
    const env = { PATH: root + delimiter + process.env.PATH, NODE_PATH: "" };
    const child = await launch(t, process.execPath, [join(example, "start.js")], env);
    return [await child.exited, child.text].join(" ");
  }
  assert.match(await startWith("exit 1"), /^1 better-sqlite3 is missing.*C\+\+ compiler/s);
  const install = `mkdir -p node_modules/better-sqlite3 && cd node_modules/better-sqlite3
    echo '{ "main": "lib.js" }' > package.json && touch lib.js`;
  assert.match(
    await startWith(install),
    /^0 better-sqlite3 is missing.*npm got install --save-dev --no-save better-sqlite3@12\nstarted/s,
  );
  assert.equal(await startWith("exit 1"), "0 started\n");
});
