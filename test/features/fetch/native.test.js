import assert from "node:assert/strict";
import { test } from "node:test";
import { fetchHandler } from "martlet/fetch";
import { forEachVersion } from "../../support/versions.js";
import { testAdapter } from "./adapter.js";

const before = { Request, Response, fetch };

forEachVersion((start) => testAdapter(start, { replaceGlobals: false }));

test("the globals are left alone", () => {
  fetchHandler(() => new Response(), { replaceGlobals: false });
  assert.deepEqual({ Request, Response, fetch }, before);
});

test("a bad argument throws and names itself", () => {
  assert.throws(() => fetchHandler({ fetch() {} }), /such as app.fetch/);
  assert.throws(() => fetchHandler(() => {}, { globals: false }), /"fetchHandler.globals"/);
});
