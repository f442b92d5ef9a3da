import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { HttpError, Router } from "martlet";
import { compose, fallback, retry, timeout, toFilter } from "martlet/resilience";
import { deferred } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

/** A handler that waits for the abort, and then does `react`. `done` resolves with the reason after that. */
function reactingToAbort(react) {
  const done = deferred();
  async function handler(req, res) {
    await once(req.signal, "abort");
    react(res);
    done.resolve(req.signal.reason);
  }
  return { handler, done };
}

forEachVersion((start) => {
  test("a handler that answers the abort does not get ahead of the 504", async (t) => {
    const { handler, done } = reactingToAbort((res) => res.status(200).json({ partial: true }));
    const { send, server } = await start(t, new Router().get("/", toFilter(timeout(1)), handler));
    const { status, text } = await send("/");
    assert.deepEqual([status, text], [504, "The call did not finish within 1 ms"]);
    assert.equal((await done).code, "ERR_TIMED_OUT");
    assert.deepEqual(server.log.errors, []);
  });

  test("nor does it get ahead of a fallback or an error handler that takes its time", async (t) => {
    const { handler } = reactingToAbort((res) => res.status(500).send("aborted"));
    const slowFallback = fallback(() => nextTurn("stale"));
    const router = new Router()
      .get("/fallback", toFilter(compose(slowFallback, timeout(1))), handler)
      .get("/handled", toFilter(timeout(1)), handler)
      .error(HttpError, async (error, _req, res) => res.send(await nextTurn(error.code)));
    const { send } = await start(t, router);
    const answers = [await send("/fallback"), await send("/handled")];
    assert.deepEqual(
      answers.map(({ status, text }) => `${status} ${text}`),
      ["200 stale", "504 ERR_TIMED_OUT"],
    );
  });

  test("a response that has begun is cut short, even if its handler ends it at the abort", async (t) => {
    const { handler, done } = reactingToAbort((res) => res.end());
    const router = new Router().get("/", toFilter(timeout(1)), (req, res) => {
      res.write("part");
      return handler(req, res);
    });
    await assert.rejects((await start(t, router)).send("/"));
    assert.equal((await done).code, "ERR_TIMED_OUT");
  });

  test("a retry in another filter does not run a handler again that has timed out", async (t) => {
    const handler = t.mock.fn((req) => once(req.signal, "abort"));
    const router = new Router().get("/", toFilter(retry({ delayMs: 0 })), toFilter(timeout(1)), handler);
    const { status } = await (await start(t, router)).send("/");
    assert.deepEqual([status, handler.mock.callCount()], [504, 1]);
  });
});
