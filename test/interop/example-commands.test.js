// The commands that the example server prints for HTTP/2, protobuf and gRPC, run by a shell as they stand.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { launchExample, output } from "../support/processes.js";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const THREE_NOTES = /^(\{"id":\d,"text":"Note number \d"\}\n){3}$/;

/** A part of a command, and what the command prints. */
const COMMANDS = [
  ["--http2 ", /101 Switching.*HTTP\/2 200.*Hello h2c/s],
  ["-i --http2-prior-knowledge", /^HTTP\/2 200.*Hello h2/s],
  ["/notes/3 -H", THREE_NOTES],
  ["/notes --data-binary", THREE_NOTES],
  ["notes-client.js", /raw: note 1 has 5 words.*upgraded: note 2 has 3 words/s],
  ["--list-methods", /demo.EchoService\/Chat/],
  ["EchoService/Repeat", /"index": 2/],
  ["grpcweb", /"text": "hi"/],
];

test("the example server's commands for HTTP/2, protobuf and gRPC work as printed", async (t) => {
  const server = await launchExample(t, "server.js");
  while (!server.text.endsWith("\n\n")) await once(server, "text");
  for (const [part, expected] of COMMANDS) {
    const command = server.text.split("\n").find((line) => line.includes(part));
    assert.ok(command, `No command with ${part} is printed`);
    assert.match(await output("sh", ["-c", command], { cwd: ROOT }), expected, command);
  }
});
