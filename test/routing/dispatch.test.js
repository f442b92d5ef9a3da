import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { HttpError, Router } from "martlet";
import { head, settle, Wire } from "../support/http1-wire.js";

class AppError extends Error {}
class NotFound extends AppError {}

const says = (text) => (_req, res) => res.send(text);
const passes = (_req, _res, next) => next();
const handles = (text) => (_error, _req, res) => res.send(text);
const throws = (error) => () => {
  throw error;
};
const rejects = (error) => () => Promise.reject(error);

/** The answer as "status body", the errors that were logged, and how the connection closed, if it did. */
async function outcome(router, request = "GET /") {
  const wire = await new Wire(router).feed(head(request));
  await settle();
  return { answer: `${wire.statuses} ${wire.bodies}`, logged: wire.log.errors, closedBy: wire.closedBy };
}

const answered = (answer, ...logged) => ({ answer, logged, closedBy: undefined });
const failed = (error) => answered("500 Internal Server Error", error);

describe("filters", () => {
  test("run in order around a route's handlers, wherever they were added", async () => {
    const events = [];
    const around = (name) => async (_req, _res, next) => {
      events.push(`${name}(`);
      await next();
      events.push(`)${name}`);
    };
    const handler = async (_req, res) => res.json(events.push(await "handler"));
    await outcome(new Router().filter(around("a")).get("/", around("c"), handler).filter(around("b")));
    assert.equal(events.join(" "), "a( b( c( handler )c )b )a");
  });

  test("may answer by themselves", async () => {
    assert.deepEqual(
      await outcome(new Router().filter(says("no")).get("/", assert.fail)),
      answered("200 no"),
    );
  });

  test("get a promise from next() only if something behind it is async", async () => {
    const results = [];
    const router = new Router()
      .filter((_req, _res, next) => results.push(next()))
      .get("/sync", (_req, res) => res.status(204).send() ?? "not sent")
      .get("/async", async (_req, res) => res.send());
    await outcome(router, "GET /sync");
    await outcome(router, "GET /async");
    assert.deepEqual([results[0], results[1] instanceof Promise], [undefined, true]);
  });

  test("see the 404 after next(), without an exception", async () => {
    const seen = [];
    const router = new Router().filter((req, res, next) => {
      next();
      return seen.push(res.statusCode, req.route);
    });
    assert.deepEqual([await outcome(router), seen], [answered("404 Not Found"), [404, undefined]]);
  });

  for (const fails of [throws, rejects]) {
    test(`can catch what a handler ${fails.name}, and answer instead`, async () => {
      const router = new Router().get("/", fails(new Error("caught"))).filter(async (_req, res, next) => {
        try {
          await next();
        } catch (error) {
          res.send(error.message);
        }
      });
      assert.deepEqual(await outcome(router), answered("200 caught"));
    });
  }

  test("can catch an error, begin an answer, and end it from a callback", async () => {
    const router = new Router().get("/", rejects(new Error("caught"))).filter((_req, res, next) =>
      next().catch(() => {
        res.header("content-length", 2).write("a");
        setImmediate(() => res.end("b"));
      }),
    );
    assert.deepEqual(await outcome(router), answered("200 ab"));
  });
});

describe("next() after a route's last handler", () => {
  test("tries the next route that matches, with its own parameters and each filter once", async () => {
    const events = [];
    const notes = (name) => (req, _res, next) => events.push(`${name}:${Object.keys(req.params)}`) && next();
    const inner = new Router().filter(notes("inner")).get("/{b}", notes("second"));
    const router = new Router()
      .filter(notes("outer"))
      .get("/x/{a:\\d}", notes("first"))
      .use("/x", inner)
      .any("/*", says("last"));
    assert.deepEqual(await outcome(router, "GET /x/1"), answered("200 last"));
    assert.deepEqual(events, ["outer:a", "first:a", "inner:b", "second:b"]);
  });

  test("is a 404 when there is none, though other methods have routes", async () => {
    const router = new Router().get("/", passes).post("/", assert.fail);
    assert.deepEqual(await outcome(router), answered("404 Not Found"));
  });

  test("does no harm when the response has been sent", async () => {
    const router = new Router().get("/", (_req, res, next) => res.send("done") ?? next());
    assert.deepEqual(await outcome(router), answered("200 done"));
  });
});

describe("no error is lost, and none ends the process", () => {
  const filters = {
    "returns next()": passes,
    "awaits next()": async (_req, _res, next) => void (await next()),
    "drops what next() returns": (_req, _res, next) => void next(),
    "drops it after an await": async (_req, _res, next) => void (await next)(),
    "calls next() from a callback": (_req, _res, next) => void setImmediate(next),
  };
  for (const [how, filter] of Object.entries(filters)) {
    for (const fails of [throws, rejects]) {
      const routerTo = (handler) => new Router().filter(filter).get("/", handler);

      test(`a filter ${how}, and the handler ${fails.name}`, async () => {
        const error = new AppError();
        assert.deepEqual(await outcome(routerTo(fails(error))), failed(error));
        assert.deepEqual(await outcome(routerTo(fails(new HttpError(409)))), answered("409 Conflict"));
        assert.deepEqual(
          await outcome(routerTo(fails(error)).error(AppError, handles("h"))),
          answered("500 h"),
        );
      });

      test(`a filter ${how}, and the handler ${fails.name} after it has begun the response`, async () => {
        for (const error of [new AppError(), new HttpError(409)]) {
          const router = routerTo((_req, res) => res.write("a") && fails(error)()).error(Error, assert.fail);
          const logged = error instanceof HttpError ? [] : [error];
          assert.deepEqual(await outcome(router), { answer: "200 1\r\na\r\n", logged, closedBy: "end" });
        }
      });
    }
  }

  for (const thrown of ["text", undefined, null, 404, Object.create(null)]) {
    test(`a handler throws ${JSON.stringify(thrown)}`, async () => {
      for (const fails of [throws, rejects]) {
        const router = new Router().get("/", fails(thrown)).error(Error, assert.fail);
        assert.deepEqual(await outcome(router), failed(thrown));
      }
    });
  }

  test("a handler fails after its response, which stands", async () => {
    const error = new Error("late");
    const router = new Router().get("/", async (_req, res) => res.send("ok") ?? Promise.reject(error));
    assert.deepEqual(await outcome(router), answered("200 ok", error));
  });

  test("a filter calls next() twice", async () => {
    const router = new Router().filter((_req, _res, next) => next() ?? next()).get("/", says("once"));
    const { answer, logged } = await outcome(router);
    assert.deepEqual([answer, logged[0].code], ["200 once", "ERR_RESPONSE_ENDED"]);
  });

  test("a handler drops the promise of a stream that fails", async () => {
    const error = new Error("source");
    const source = { [Symbol.asyncIterator]: () => ({ next: rejects(error) }) };
    assert.deepEqual(
      await outcome(new Router().get("/", (_req, res) => void res.stream(source))),
      failed(error),
    );
  });

  test("a handler returns a thenable that is no promise", async () => {
    const error = new Error("query");
    // biome-ignore lint/suspicious/noThenProperty: query builders look like this
    const query = { then: (_resolve, reject) => void setImmediate(reject, error) };
    assert.deepEqual(await outcome(new Router().get("/", () => query)), failed(error));
  });
});

describe("error handlers", () => {
  test("the most specific class wins, in whatever order they were added", async () => {
    for (const type of [Error, AppError, NotFound]) {
      const router = new Router().get("/", throws(new (class extends type {})()));
      for (const handled of [AppError, Error, NotFound]) router.error(handled, handles(handled.name));
      assert.deepEqual(await outcome(router), answered(`500 ${type.name}`));
    }
  });

  test("the innermost router is asked first, and only for its own routes", async () => {
    const inner = new Router()
      .get("/app", throws(new NotFound()))
      .get("/type", throws(new TypeError()))
      .error(AppError, handles("inner"));
    const router = new Router()
      .use("/in", inner)
      .get("/app", throws(new NotFound()))
      .error(NotFound, handles("outer"))
      .error(TypeError, handles("outer"));
    assert.deepEqual(await outcome(router, "GET /in/app"), answered("500 inner"));
    assert.deepEqual(await outcome(router, "GET /in/type"), answered("500 outer"));
    assert.deepEqual(await outcome(router, "GET /app"), answered("500 outer"));
  });

  test("one for Error leaves an HttpError alone", async () => {
    assert.deepEqual(await outcome(new Router().error(Error, assert.fail)), answered("404 Not Found"));
  });

  test("one for HttpError shapes 404 and 405, whose status and headers are set already", async () => {
    const router = new Router()
      .post("/", assert.fail)
      .error(HttpError, (error, _req, res) => res.json([error.code, res.getHeader("allow")]));
    assert.deepEqual(await outcome(router), answered('405 ["ERR_METHOD_NOT_ALLOWED","POST"]'));
    assert.deepEqual(await outcome(router, "GET /none"), answered('404 ["ERR_NOT_FOUND",null]'));
  });

  for (const fails of [throws, rejects]) {
    test(`what one ${fails.name} goes to the outer routers, and not back to itself`, async () => {
      const second = new AppError("second");
      const inner = new Router().get("/", throws(new AppError())).error(AppError, fails(second));
      const outer = new Router()
        .use(inner)
        .error(AppError, async (error, _req, res) => res.send(await error.message));
      assert.deepEqual(await outcome(outer), answered("500 second"));
      assert.deepEqual(await outcome(inner), failed(second));
    });

    test(`one that does not answer passes on what the handler ${fails.name}`, async () => {
      const error = new AppError();
      assert.deepEqual(
        await outcome(new Router().get("/", fails(error)).error(AppError, () => {})),
        failed(error),
      );
    });
  }
});
