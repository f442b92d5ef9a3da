// Talks to the notes protocol of the example server: on a raw connection, then after an upgrade.
import { connectDelimited } from "martlet/protobuf";
import { notesDefinition } from "./notes.js";

const port = Number(process.argv[2] ?? process.env.PORT ?? 8080);

for (const [way, options] of Object.entries({ raw: { port }, upgraded: { port, upgrade: "/notes/live" } })) {
  const socket = await connectDelimited(notesDefinition, options);
  socket.send({ id: 1, text: "A martlet has no feet" });
  socket.send({ id: 2, text: "It never lands" });
  socket.end();
  for await (const { noteId, wordCount } of socket)
    console.log(`${way}: note ${noteId} has ${wordCount} words`);
}
