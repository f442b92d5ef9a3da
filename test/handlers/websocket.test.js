// WebSocket listeners that misbehave, held against a model of what their peer may see.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { webSocket } from "martlet/websocket";
import { RawClient } from "../support/raw-client.js";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";
import { CLOSE, closeFrame, frame, Peer, TEXT } from "../support/websocket-peer.js";
import { brief, check, programs, Run, SECRET, scoped, textOf } from "./programs.js";

/** `code` is that of the server's close frame, if it sends one. An unfinished message holds others back. */
function model({ steps, ending }) {
  const state = { messages: [], results: [], code: undefined };
  let unfinished;
  const held = [];
  for (const { action, text } of steps) {
    if (action === "close") state.code ??= 4000;
    if (!["send", "piece", "lastPiece"].includes(action)) continue;
    state.results.push(state.code === undefined);
    if (state.code !== undefined) continue;
    if (action === "send") (unfinished === undefined ? state.messages : held).push(textOf(text));
    else unfinished = (unfinished ?? "") + textOf(text);
    if (action !== "lastPiece") continue;
    state.messages.push(unfinished, ...held.splice(0));
    unfinished = undefined;
  }
  if (ending === "throw") state.code ??= 1011;
  return state;
}

async function openPeer(t, { server, open }, version) {
  if (version === "1.1") return Peer.open(t, server);
  const headers = { ":protocol": "websocket", "sec-websocket-version": "13" };
  const { stream } = await open("/", { method: "CONNECT", headers }).response;
  return new Peer(new RawClient(Object.assign(stream, { setNoDelay: () => stream })));
}

/** The whole messages up to the close frame, and its payload. */
async function readToClose(peer) {
  const messages = [];
  for (let text = ""; ; ) {
    const { opcode, fin, payload } = await peer.frame();
    if (opcode === CLOSE) return { messages, payload };
    text += payload;
    if (!fin) continue;
    messages.push(text);
    text = "";
  }
}

forEachVersion((start, version) => {
  test("whatever a listener does, its messages arrive in order, and the socket closes once", () =>
    check(
      programs("send", "piece", "lastPiece", "close", "pause"),
      fc.constantFrom("onOpen", "onMessage"),
      (program, callback) =>
        scoped(async (t) => {
          const [expected, run, opened] = [model(program), new Run(program), deferred()];
          const [results, closes] = [[], []];
          const record = (result) => results.push(result !== "dropped");
          function misbehave(socket) {
            opened.resolve(socket);
            return run.start({
              send: (text) => record(socket.send(text)),
              piece: (text) => record(socket.sendFragment(text, false)),
              lastPiece: (text) => record(socket.sendFragment(text, true)),
              close: () => socket.close(4000),
              pause: () => socket.pause(),
            });
          }
          const listener = { [callback]: misbehave, onClose: (_socket, code) => closes.push(code) };
          const served = await start(t, new Router().get("/", webSocket(listener)));
          const peer = (await openPeer(t, served, version)).send(frame(TEXT, "go"));
          const [socket] = await Promise.all([opened, run.done]);
          if (expected.code === undefined) {
            socket.resume();
            peer.send(closeFrame(1000));
          }
          const { messages, payload } = await readToClose(peer);
          const code = expected.code ?? 1000;
          assert.deepEqual(
            [messages.map(brief), payload.readUInt16BE()],
            [expected.messages.map(brief), code],
          );
          assert.ok(!payload.includes(SECRET));
          if (expected.code !== undefined) peer.send(closeFrame(code));
          assert.equal(await peer.raw.rest(), "");
          await socket.closed;
          assert.deepEqual([results, closes, socket.send("late")], [expected.results, [code], "dropped"]);
          assert.equal(served.server.log.errors.length, program.ending === "throw" ? 1 : 0);
        }),
    ));
});
