import assert from "node:assert/strict";
import { test } from "node:test";
import { format } from "node:util";
import { HttpError, MartletError } from "martlet";
import { toError } from "#internal/errors/martlet-error.js";
import { defaultLogger } from "#internal/logging/logger.js";

test("an HttpError is named after its class, and by default says the name of its status", () => {
  class Gone extends HttpError {}
  const error = new Gone(410);
  assert.deepEqual(
    [String(error), error.code, error instanceof MartletError],
    ["Gone: Gone", "ERR_HTTP", true],
  );
  assert.equal(new HttpError(599, undefined, { cause: error }).cause, error);
});

test("an HttpError cannot stand for success", () => {
  for (const status of [200, 600, 404.5, "404"]) {
    assert.throws(() => new HttpError(status), { code: "ERR_INVALID_STATUS" });
  }
});

test("a thrown value that is no Error becomes the cause of one", () => {
  assert.deepEqual([toError("text").message, toError(7).cause], ["text", 7]);
});

test("the default logger prints errors and warnings, and no text in them can pose as an entry", (t) => {
  const printed = t.mock.method(console, "error", () => {}).mock;
  const err = new Error("%s\nmartlet error: forged");
  for (const level of ["error", "warn", "info", "debug"]) defaultLogger[level]({ err }, "It failed");
  const lines = printed.calls.flatMap((call) => format(...call.arguments).split("\n"));
  assert.deepEqual(
    lines.filter((line) => !line.startsWith(" ")),
    ["martlet error: It failed {", "martlet warning: It failed {"],
  );
});
