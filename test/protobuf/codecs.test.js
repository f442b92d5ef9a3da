import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { create, createRegistry } from "@bufbuild/protobuf";
import { AnySchema, anyPack } from "@bufbuild/protobuf/wkt";
import { Router } from "martlet";
import { delimited, protobuf } from "martlet/protobuf";
import protobufjs from "protobufjs";
import { file_notes, NoteSchema, ReceiptSchema } from "../../examples/gen/notes_pb.js";
import { notesRouter } from "../../examples/notes.js";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const { root } = protobufjs.parse(
  readFileSync(new URL("../../examples/proto/notes.proto", import.meta.url), "utf8"),
);
const Note = root.lookupType("notes.Note");
const note = Buffer.from(Note.encode({ id: 7, text: "héllo" }).finish());
const streamOf = (...notes) => Buffer.concat(notes.map((fields) => Note.encodeDelimited(fields).finish()));
const stream = streamOf({ id: 1, text: "a" }, {}, { id: 3, text: "c".repeat(100_000) });
const typed = (type, headers) => ({ "content-type": type, ...headers });
const NOTE_TYPE = "application/x-protobuf; messageType=notes.Note";

const echo = (types) =>
  new Router()
    .post("/note", async (req, res) => res.send(await req.body.as(protobuf(types)), protobuf(types)))
    .post("/notes", (req, res) => res.stream(req.body.asStream(delimited(types)), delimited(types)));
const bodies = { "/note": note, "/notes": stream };

forEachVersion((start) => {
  test("each protobuf media type, or none, is read, and one is written", async (t) => {
    const { send } = await start(t, notesRouter);
    for (const [path, body] of Object.entries(bodies)) {
      for (const subtype of ["x-protobuf", "protobuf", "x-protobuffer", "octet-stream", undefined]) {
        const { headers, bytes } = await send(path, {
          body,
          headers: subtype ? typed(`application/${subtype}`) : {},
        });
        assert.deepEqual([headers["content-type"], headers.vary], [NOTE_TYPE, "accept"]);
        assert.ok(bytes.equals(body));
      }
    }
  });

  test("an empty body is an empty message or an empty stream", async (t) => {
    const { send } = await start(t, notesRouter);
    const headers = { accept: "application/json" };
    assert.equal((await send("/note", { body: "", headers })).text, "{}");
    const empty = await send("/notes", { body: "" });
    assert.deepEqual([empty.status, empty.headers["content-type"], empty.text], [200, NOTE_TYPE, ""]);
  });

  test("a file or a registry finds the type by messageType, however it is written", async (t) => {
    for (const types of [file_notes, createRegistry(NoteSchema)]) {
      const { send } = await start(t, echo(types));
      for (const [path, body] of Object.entries(bodies)) {
        for (const parameter of ["messageType=notes.Note", 'MESSAGETYPE="notes.Note"']) {
          const response = await send(path, { body, headers: typed(`application/protobuf;${parameter}`) });
          assert.equal(response.headers["content-type"], NOTE_TYPE);
          assert.ok(response.bytes.equals(body));
        }
      }
    }
  });

  test("a wrong, unknown or missing type is a 415 that names it", async (t) => {
    for (const [types, type, expected] of [
      [NoteSchema, "text/plain", /"text\/plain"/],
      [NoteSchema, "application/x-protobuf; messageType=notes.Receipt", /"notes.Receipt".*send notes.Note/],
      [file_notes, "application/x-protobuf; messageType=notes.Nope", /"notes.Nope" is unknown/],
      [file_notes, "application/x-protobuf", /messageType=/],
    ]) {
      const { send } = await start(t, echo(types));
      for (const path of Object.keys(bodies)) {
        const { status, text } = await send(path, { body: note, headers: typed(type) });
        assert.equal(status, 415);
        assert.match(text, expected);
      }
    }
  });

  test("a client that prefers JSON gets the JSON mapping", async (t) => {
    const { send } = await start(t, notesRouter);
    const one = await send("/note", { body: note, headers: { accept: "application/json" } });
    assert.deepEqual(
      [one.headers["content-type"], one.text],
      ["application/json", '{"id":7,"text":"héllo"}'],
    );
    for (const accept of ["application/json", "application/x-ndjson"]) {
      const many = await send("/notes", { body: streamOf({ id: 1 }, { id: 2 }), headers: { accept } });
      assert.deepEqual(
        [many.headers["content-type"], many.text],
        ["application/x-ndjson", '{"id":1}\n{"id":2}\n'],
      );
    }
    for (const accept of ["*/*", "application/json, application/protobuf", "text/html"]) {
      assert.deepEqual((await send("/note", { body: note, headers: { accept } })).bytes, note);
    }
  });

  test("JSON output unpacks an Any through the registry option", async (t) => {
    const any = anyPack(NoteSchema, create(NoteSchema, { id: 1 }));
    const codec = protobuf(AnySchema, { registry: createRegistry(NoteSchema) });
    const { send } = await start(
      t,
      new Router().get("/", (_req, res) => res.send(any, codec)),
    );
    const { text } = await send("/", { headers: { accept: "application/json" } });
    assert.deepEqual(JSON.parse(text), { "@type": "type.googleapis.com/notes.Note", id: 1 });
  });

  test("an undecodable body is a 400", async (t) => {
    const { send } = await start(t, notesRouter);
    const { status, text } = await send("/note", { body: Buffer.of(0x12, 9, 1) });
    assert.deepEqual([status, text], [400, "The request body is not a valid notes.Note: premature EOF"]);
  });

  test("a bad message is refused by its position, after those before it were delivered", async (t) => {
    const ids = [];
    const router = new Router().post("/", async (req) => {
      for await (const { id } of req.body.asStream(delimited(NoteSchema))) ids.push(id);
    });
    const { send } = await start(t, router);
    for (const [tail, status, expected] of [
      [[0xff, 0xff, 0xff, 0xff, 0xff, 1], 400, /^Message 3 has an overlong length/],
      [[5, 8], 400, /^Message 3 is truncated/],
      [[2, 0x12, 9], 400, /^Message 3 is not a valid notes.Note: premature EOF/],
      [[0x81, 0x80, 0x80, 2], 413, /^Message 3 declares 4194305 bytes/],
    ]) {
      const response = await send("/", {
        body: Buffer.concat([streamOf({ id: 1 }, { id: 2 }), Buffer.from(tail)]),
      });
      assert.equal(response.status, status);
      assert.match(response.text, expected);
      assert.deepEqual(ids.splice(0), [1, 2]);
    }
  });

  test("each message is answered before the next is sent", async (t) => {
    const { upload, response } = (await start(t, notesRouter)).open("/notes", { method: "POST" });
    for (const id of [1, 2, 3]) {
      upload.write(streamOf({ id }));
      assert.deepEqual((await once((await response).stream, "data"))[0], streamOf({ id }));
    }
  });

  test("a client that does not read holds an endless source back", async (t) => {
    const closed = deferred();
    function* endless() {
      let count = 0;
      try {
        for (; count < 5000; count++) yield { attachment: new Uint8Array(64 * 1024) };
      } finally {
        closed.resolve(count);
      }
    }
    const { open } = await start(
      t,
      new Router().get("/", (_req, res) => res.stream(endless(), delimited(NoteSchema))),
    );
    const { upload, response, abort } = open("/");
    upload.end();
    (await response).stream.on("error", () => {});
    abort();
    assert.ok((await closed) < 1000);
  });

  test("the program's own mistakes are logged with their remedy", async (t) => {
    const receipt = create(ReceiptSchema);
    const mistakes = [
      [(res) => res.stream([{}], protobuf(NoteSchema)), /use delimited\(\)/],
      [(res) => res.send(receipt, protobuf(NoteSchema)), /Expected a notes.Note.*not notes.Receipt/],
      [(res) => res.send(undefined, protobuf(NoteSchema)), /not undefined/],
      [(res) => res.send(Promise.resolve({}), protobuf(NoteSchema)), /not Promise/],
      [(res) => res.send([{ id: 1 }], protobuf(NoteSchema)), /not Array/],
      [(res) => res.send({ id: 1 }, protobuf(file_notes)), /create\(\)/],
      [(res) => res.send(receipt, protobuf(createRegistry())), /notes.Receipt is not in/],
      [(res) => res.stream([receipt, create(NoteSchema)], delimited(file_notes)), /Expected a notes.Receipt/],
    ];
    const { send, server } = await start(
      t,
      new Router().get("/{n}", (req, res) => mistakes[req.params.n][0](res)),
    );
    for (const [index, [, expected]] of mistakes.entries()) {
      await send(`/${index}`).catch(() => {});
      assert.match(server.log.errors[index].message, expected);
    }
  });
});

test("what is no schema or no option is refused at once", () => {
  assert.throws(() => protobuf(undefined), /Pass a schema/);
  assert.throws(() => delimited(Note), /Pass a schema/);
  assert.throws(() => delimited(NoteSchema, { maxBytes: 1 }), /"delimited.maxBytes" is unknown/);
  assert.throws(() => protobuf(NoteSchema, { registry: {} }), /"protobuf.registry" must be/);
});
