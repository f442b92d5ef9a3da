// HTTP handlers that misbehave, held against a model of what their client may see.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { connected } from "../support/frame-client.js";
import { data, get, post, reset, windowUpdate } from "../support/frames.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { brief, check, programs, Run, SECRET, scoped, textOf } from "./programs.js";

/** The outcome is `"complete"`, `"error"` (a 500), `"cut"` or `"open"`. */
function model({ steps, ending }) {
  const state = { outcome: "open", status: 200, body: "", isHeadSent: false, thrown: undefined };
  for (const { action, text } of steps) {
    if (action === "wait" || state.outcome === "cut") continue;
    const isEnded = state.outcome === "complete";
    if (action === "status") {
      if (state.isHeadSent) state.thrown = "ERR_HEAD_SENT";
      else state.status = 201;
    } else if (action === "abort") {
      if (!isEnded) state.outcome = "cut";
    } else if (isEnded) {
      state.thrown = "ERR_RESPONSE_ENDED";
    } else {
      state.isHeadSent = true;
      state.body += textOf(text);
      if (action !== "write") state.outcome = "complete";
    }
    if (state.thrown) break;
  }
  if (ending === "throw") state.thrown ??= SECRET;
  if (state.thrown && state.outcome === "open") state.outcome = state.isHeadSent ? "cut" : "error";
  return state;
}

function routerFor(run, seen) {
  return new Router()
    .get("/next", (_req, res) => res.send("next"))
    .post("/", (req, res) => {
      seen.signal = req.signal;
      res.onFinish((error) => seen.finished.resolve(seen.finishes.push(error)));
      return run.start({
        status: () => res.status(201),
        write: (text) => res.write(text),
        end: (text) => res.end(text),
        send: (text) => res.send(text),
        abort: () => res.abort(),
      });
    });
}

// Each sends a request whose body is never read, and gives the response, a further one, and a way to leave.
const clients = {
  async "HTTP/1.1"(t, router, body) {
    const server = await serve(t, { router });
    const client = await RawClient.open(t, server);
    client.send(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
    return {
      server,
      response: () => client.response(),
      next: () => client.send("GET /next HTTP/1.1\r\nHost: a\r\n\r\n").response(),
      leave: () => client.socket.resetAndDestroy(),
    };
  },
  async "HTTP/2"(t, router, body) {
    const client = await connected(t, router, { settings: { window: 2 ** 30 } });
    client.send(windowUpdate(0, 2 ** 30), post(1, "/"), data(1, body, { end: true }));
    return {
      server: client.server,
      sharesConnection: true,
      response: () => client.response(1),
      next: () => client.send(get(3, "/next")).response(3),
      leave: () => client.send(reset(1)),
    };
  },
};

for (const [version, connect] of Object.entries(clients)) {
  test(`whatever a handler does over ${version}, its response is right, or visibly cut short`, () =>
    check(
      programs("status", "write", "end", "send", "abort"),
      fc.constantFrom(0, 16_000),
      (program, unread) =>
        scoped(async (t) => {
          const [expected, run] = [model(program), new Run(program)];
          const seen = { finishes: [], finished: deferred() };
          const client = await connect(t, routerFor(run, seen), "x".repeat(unread));
          const isAnswered = expected.outcome === "complete" || expected.outcome === "error";
          if (isAnswered) {
            const { status, body } = await client.response();
            const wanted =
              expected.outcome === "error" ? { status: 500, body: "Internal Server Error" } : expected;
            assert.deepEqual([status, brief(body.trim())], [wanted.status, brief(wanted.body)]);
          }
          if (expected.outcome === "cut")
            await assert.rejects(client.response(), /Closed after|reset|ECONNRESET/);
          await run.done;
          if (isAnswered || client.sharesConnection) assert.equal((await client.next()).body, "next");
          if (expected.outcome === "open") client.leave();
          await seen.finished;
          await new Promise(setImmediate);
          assert.deepEqual([seen.finishes.map(Boolean), seen.signal.aborted], [[!isAnswered], !isAnswered]);
          const logged = client.server.log.errors.map((error) => error.code ?? error.message);
          assert.deepEqual(logged, expected.thrown ? [expected.thrown] : []);
        }),
    ));
}

for (const [fault, frames] of Object.entries({
  "keeps its window shut": [data(1, "echo")],
  "breaks the protocol": [windowUpdate(1, 0)],
})) {
  test(`a handler whose HTTP/2 client ${fault} is not logged as having failed`, async (t) => {
    const failed = deferred();
    const router = new Router().post("/", async (req, res) => {
      try {
        for await (const chunk of req.body) res.write(chunk);
      } finally {
        setImmediate(failed.resolve);
      }
    });
    const client = await connected(t, router, { settings: { window: 0 }, timeouts: { stallMs: 100 } });
    await client.send(post(1, "/"), ...frames).next("RST_STREAM", 1);
    await failed;
    assert.deepEqual(client.server.log.errors, []);
  });
}
