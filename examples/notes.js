// Protobuf notes: one message, a delimited stream, and a protocol of its own. `server.js` mounts them.
import { HttpError, Router } from "martlet";
import { delimited, delimitedProtocol, protobuf } from "martlet/protobuf";
import { NoteSchema, ReceiptSchema } from "./gen/notes_pb.js";

/** Shared with `notes-client.js`. */
export const notesDefinition = { name: "notes", request: NoteSchema, response: ReceiptSchema };

/** Goes into `protocols` for raw connections. The router serves it after an upgrade. */
export const notesProtocol = delimitedProtocol(notesDefinition, async (socket) => {
  for await (const note of socket) {
    socket.send({ noteId: note.id, wordCount: note.text.match(/\S+/g)?.length ?? 0 });
  }
});

export const notesRouter = new Router()
  .post("/note", async (req, res) => res.send(await req.body.as(protobuf(NoteSchema)), protobuf(NoteSchema)))
  .post("/notes", (req, res) => res.stream(req.body.asStream(delimited(NoteSchema)), delimited(NoteSchema)))
  .get("/notes/{count:\\d+}", (req, res) =>
    res.stream(notes(Number(req.params.count)), delimited(NoteSchema)),
  )
  .get("/notes/live", (_req, res) => res.upgrade(notesProtocol));

function* notes(count) {
  if (count > 1_000_000) throw new HttpError(400, "This example makes a million notes at most");
  for (let id = 1; id <= count; id++) yield { id, text: `Note number ${id}` };
}

/** Commands to try against a server at `url` that has the router and the protocol. */
export const notesCommands = (url) => [
  `curl ${url}/notes/3 -H 'accept: application/json'`,
  `curl -s ${url}/notes/3 | curl ${url}/notes --data-binary @- -H 'content-type: application/x-protobuf' -H 'accept: application/json'`,
  `node examples/notes-client.js ${new URL(url).port}`,
];
