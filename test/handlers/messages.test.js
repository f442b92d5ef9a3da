// Handlers of gRPC and of delimited messages that misbehave, held against models of what their client may see.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Code } from "martlet/grpc";
import { connectDelimited, delimitedProtocol } from "martlet/protobuf";
import { CHAT, request, SAY, startEcho } from "../grpc/wire.js";
import { DELIMITED } from "../soak/content.js";
import { deferred, serve } from "../support/serve.js";
import { brief, check, programs, Run, SECRET, scoped, textOf } from "./programs.js";

function grpcModel({ steps, ending }) {
  const texts = [];
  let isHeadSent = false;
  for (const { action, text } of steps) {
    if (action === "yieldNothing" || (action === "header" && isHeadSent)) return { texts, fails: true };
    if (action === "yield") texts.push(textOf(text));
    isHeadSent ||= action === "yield" || action === "sendHeaders";
  }
  return { texts, fails: ending === "throw", hangs: ending === "hang" };
}

/** A handler that never reads its requests. */
const chatOf = ({ steps, ending }, seen) =>
  async function* (_requests, call) {
    seen.signal = call.signal;
    call.onFinish((error) => seen.finished.resolve(seen.codes.push(error?.code ?? Code.OK)));
    for (const { action, text } of steps) {
      if (action === "wait") await new Promise(setImmediate);
      if (action === "header") call.header("x-late", "yes");
      if (action === "sendHeaders") call.sendHeaders();
      if (action === "yield") yield { text: textOf(text) };
      if (action === "yieldNothing") yield undefined;
    }
    if (ending === "throw") throw new Error(SECRET);
    seen.done.resolve();
    if (ending === "hang") await new Promise(() => {});
  };

test("whatever a gRPC handler does, its client gets the messages so far and one status", () =>
  check(programs("yield", "yield", "yieldNothing", "header", "sendHeaders"), fc.boolean(), (program, ends) =>
    scoped(async (t) => {
      const { texts, fails, hangs } = grpcModel(program);
      const seen = { codes: [], done: deferred(), finished: deferred() };
      const { server, open, call } = await startEcho(t, { chat: chatOf(program, seen) });
      const chat = open(CHAT);
      chat.stream[ends ? "end" : "write"](request("x".repeat(50_000)));
      const code = hangs ? Code.CANCELLED : fails ? Code.UNKNOWN : Code.OK;
      if (hangs) {
        await Promise.all([chat.received(texts.length), seen.done]);
        chat.cancel();
      } else {
        const result = await chat.result;
        assert.deepEqual([result.texts.map(brief), result.code], [texts.map(brief), code]);
        assert.ok(!result.message.includes(SECRET));
      }
      await seen.finished;
      assert.deepEqual((await call(SAY, request("next"))).texts, ["next"]);
      assert.deepEqual([seen.codes, server.log.errors.length], [[code], fails ? 1 : 0]);
      if (hangs) assert.ok(seen.signal.aborted);
    }),
  ));

function delimitedModel({ steps }) {
  const end = steps.findIndex(({ action }) => action === "end" || action === "close");
  const sent = steps.slice(0, end === -1 ? undefined : end).filter(({ action }) => action === "send");
  return { texts: sent.map(({ text }) => textOf(text)), isEnded: end !== -1 };
}

test("whatever a handler of delimited messages does, a failure never looks like the end", () =>
  check(programs("send", "send", "end", "close"), (program) =>
    scoped(async (t) => {
      const [{ texts, isEnded }, run] = [delimitedModel(program), new Run(program)];
      const protocol = delimitedProtocol(DELIMITED, (socket) =>
        run.start({
          send: (text) => socket.send({ text }),
          end: () => socket.end(),
          close: () => socket.close(),
        }),
      );
      const server = await serve(t, { protocols: [protocol] });
      const client = await connectDelimited(DELIMITED, { port: server.port });
      t.after(() => client.close());
      client.send({ text: "never read" });
      const received = [];
      const staysOpen = program.ending === "hang" && !isEnded;
      async function read() {
        if (staysOpen && texts.length === 0) return;
        for await (const { text } of client) if (received.push(text) === texts.length && staysOpen) return;
      }
      const failure = await read().catch((error) => error);
      await run.done;
      await new Promise(setImmediate);
      const throws = program.ending === "throw";
      assert.deepEqual(received.map(brief), texts.slice(0, failure ? received.length : undefined).map(brief));
      if (!(throws && isEnded)) assert.equal(failure !== undefined, throws, failure?.message);
      assert.equal(server.log.errors.length, throws ? 1 : 0);
    }),
  ));
