import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { Validator } from "@seriousme/openapi-schema-validator";
import { toJsonSchema } from "@valibot/to-json-schema";
import { form, hasQuery, json, Router, when } from "martlet";
import { validated } from "martlet/content";
import { buildOpenApi, openApi, operation } from "martlet/openapi";
import { request } from "martlet/testing";
import * as v from "valibot";
import { parse } from "yaml";
import { z } from "zod";
import { forEachVersion } from "../../support/versions.js";

const ok = (_req, res) => res.send("ok");
const taking = (schemas) => validated(schemas, (_input, req, res) => ok(req, res));
const bodyOf = (document, path) => document.paths[path].post.requestBody.content["application/json"].schema;
const GIVEN = { openapi: "3.0.3", info: { title: "Café", version: "1.0", description: "no" }, paths: {} };

/** The router's document, once the validator has accepted it and followed its references. */
/** It compiles the schema of OpenAPI once. */
const validator = new Validator();

async function validDocument(router, options) {
  const document = buildOpenApi(router, options);
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  assert.equal(validator.version, "3.1");
  validator.resolveRefs();
  return document;
}

test("an operation has its route's parameters, body, responses and words", async () => {
  const User = z.object({ name: z.string(), role: z.string().default("guest"), born: z.date().optional() });
  const responses = {
    200: { description: "Saved", schema: User },
    404: "Unknown",
    "5XX": { type: "text/plain" },
  };
  const query = z.object({ dry: z.string().describe("Only check").optional(), tag: z.array(z.string()) });
  const users = new Router().put(
    "/:id",
    operation({ summary: "Save", tags: ["users"], deprecated: true, responses }),
    taking({ params: z.object({ id: z.coerce.number() }), query, body: User }),
  );
  const { paths } = await validDocument(
    new Router().codecs(json(), form()).use("/{org:[a-z]+}/users", users),
  );
  const { put } = paths["/{org}/users/{id}"];
  assert.deepEqual([put.summary, put.tags, put.deprecated], ["Save", ["users"], true]);
  assert.deepEqual(
    put.parameters.map((each) => [
      each.in,
      each.name,
      each.required,
      each.schema.type,
      each.schema.pattern ?? each.description,
    ]),
    [
      ["path", "org", true, "string", "^(?:[a-z]+)$"],
      ["path", "id", true, "number", undefined],
      ["query", "dry", undefined, "string", "Only check"],
      ["query", "tag", true, "array", undefined],
    ],
  );
  assert.deepEqual(Object.keys(put.requestBody.content), [
    "application/json",
    "application/x-www-form-urlencoded",
  ]);
  assert.deepEqual(
    [put.requestBody.required, put.requestBody.content["application/json"].schema.required],
    [true, ["name"]],
  );
  assert.deepEqual(put.responses[200].content["application/json"].schema.required, ["name", "role"]);
  assert.deepEqual(Object.keys(put.responses), ["200", "400", "404", "5XX"]);
});

test("routes that OpenAPI cannot take as they are still give a valid document", async () => {
  const router = new Router()
    .any("/files/*", operation({ operationId: "file" }), ok)
    .get("/a/{x}", ok)
    .post(
      "/a/{y}",
      when(hasQuery("q"), taking({ query: z.record(z.string(), z.string()), body: z.string().optional() })),
    )
    .use("/{id}", new Router().get("/é/{id}", ok))
    .route("PROPFIND", "/dav", ok)
    .get("/secret", operation({ hidden: true }), ok)
    .get("/", ok);
  const { paths } = await validDocument(router);
  assert.deepEqual(Object.keys(paths), ["/files/{path}", "/a/{x}", "/{id}/%C3%A9/{id_}", "/"]);
  assert.deepEqual(
    Object.values(paths["/files/{path}"]).map((each) => each.operationId),
    ["file", "file2", "file3", "file4", "file5"],
  );
  const { parameters, requestBody } = paths["/a/{x}"].post;
  assert.deepEqual([parameters.map(({ name }) => name), requestBody.required], [["x", "query"], false]);
});

test("recursive and named schemas become components, and those that share a name stay apart", async () => {
  const treeOf = (value) => {
    const tree = z.object({ value, children: z.array(z.lazy(() => tree)) });
    return tree;
  };
  const Tag = z.string().meta({ id: "Tag" });
  const router = new Router()
    .post("/text", taking({ body: treeOf(z.string()) }))
    .post("/number", taking({ body: treeOf(z.number()) }))
    .post(
      "/tags",
      taking({ body: z.array(Tag) }),
      operation({ responses: { 200: { schema: z.object({ Tag }) } } }),
    );
  const document = await validDocument(router);
  const { schemas } = document.components;
  for (const [path, type] of [
    ["/text", "string"],
    ["/number", "number"],
  ]) {
    const { $ref } = bodyOf(document, path);
    const { value, children } = schemas[$ref.split("/").at(-1)].properties;
    assert.deepEqual([value.type, children.items], [type, { $ref }]);
  }
  assert.deepEqual(
    [bodyOf(document, "/tags").items, schemas.Tag2],
    [{ $ref: "#/components/schemas/Tag" }, undefined],
  );
});

test("Valibot needs a converter, and the error names the route that lacks one", async () => {
  const router = new Router().post("/v", taking({ body: v.object({ n: v.number() }) }));
  assert.throws(() => openApi({ router }), /POST \/v .* valibot .* toJsonSchema/);
  const convert = (schema, typeMode) => toJsonSchema(schema, { target: "draft-2020-12", typeMode });
  assert.deepEqual(bodyOf(await validDocument(router, { toJsonSchema: convert }), "/v").required, ["n"]);
});

test("routes are added to a given document, which wins and is not changed", async () => {
  const get = { summary: "Given", responses: { 200: { description: "" } } };
  const document = {
    info: { title: "Shop" },
    paths: { "/a": { get } },
    components: { schemas: { Id: { type: "string" } } },
  };
  const before = structuredClone(document);
  const schema = { $ref: "#/components/schemas/Id" };
  const router = new Router().get("/a", ok).post("/a", operation({ responses: { 201: { schema } } }), ok);
  const built = await validDocument(router, { document });
  assert.deepEqual([built.info.title, built.paths["/a"].get, document], ["Shop", get, before]);
  assert.deepEqual(built.paths["/a"].post.responses[201].content["application/json"], { schema });
});

forEachVersion((start) => {
  test("the document is served as JSON and YAML, with the routes that were added later", async (t) => {
    const router = new Router();
    router.use(openApi({ router })).get("/later", operation({ summary: "no" }), ok);
    const { send } = await start(t, router);
    const document = JSON.parse((await send("/openapi.json")).text);
    assert.deepEqual([Object.keys(document.paths), (await send("/later")).text], [["/later"], "ok"]);
    assert.deepEqual(parse((await send("/openapi.yaml")).text, { version: "1.1" }), document);
    for (const [accept, type] of [
      ["text/html", "application/json"],
      ["application/yaml", "application/yaml"],
    ]) {
      const { headers } = await send("/openapi", { headers: { accept } });
      assert.deepEqual([headers["content-type"], headers.vary], [type, "accept"]);
    }
  });
});

test("a file is served as it is, however it was saved; one that cannot be read is named", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "openapi-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "api");
  const yaml =
    'openapi: 3.0.3\r\ninfo:\r\n  title: Café\r\n  version: "1.0"\r\n  description: no\r\npaths: {}\r\n';
  for (const text of [yaml, JSON.stringify(GIVEN, null, "\t")]) {
    const utf16 = () => Buffer.from(`\ufeff${text}`, "utf16le");
    for (const bytes of [text, `\ufeff${text}`, utf16(), utf16().swap16(), utf16().subarray(2)]) {
      writeFileSync(file, bytes);
      const router = new Router().use(openApi({ document: pathToFileURL(file), path: "/api" }));
      assert.deepEqual(await (await request(router, "/api.json")).json(), GIVEN);
    }
  }
  for (const [bytes, message] of [
    ["a: [", /line 1/],
    ["", /no object/],
    [Buffer.from(yaml, "latin1"), /utf-8/],
  ]) {
    writeFileSync(file, bytes);
    assert.throws(() => openApi({ document: file }), message);
  }
});

test("a bad option throws and names itself", () => {
  assert.throws(() => openApi({}), /openApi.document/);
  assert.throws(() => openApi({ document: GIVEN, path: "docs" }), /openApi.path/);
  assert.throws(() => openApi({ document: GIVEN, router: new Router() }), /has version 3.0.3/);
  assert.throws(() => operation({ responses: { ok: "" } }), /operation.responses/);
  assert.throws(() => operation({ responses: { 200: z.string() } }), /operation.responses.200/);
  assert.throws(() => operation({ tags: "a" }), /operation.tags/);
});
