import assert from "node:assert/strict";
import { test } from "node:test";
import { HttpError, Router } from "martlet";
import { Code, GrpcError, toGrpcError, toHttpError } from "martlet/grpc";
import { request } from "martlet/testing";

test("a GrpcError that escapes an HTTP handler can become the matching status", async () => {
  const router = new Router()
    .get("/{code}", (req) => {
      throw new GrpcError(Number(req.params.code), "the reason", { metadata: { secret: "a" } });
    })
    .error(GrpcError, (error) => {
      throw toHttpError(error);
    });
  const statuses = [499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];
  for (const [index, status] of statuses.entries()) {
    const response = await request(router, `/${index + 1}`);
    assert.equal(response.status, status);
    assert.equal((await response.text()).includes("the reason"), status < 500);
    assert.ok(!response.headers.has("secret"));
  }
});

test("an HttpError becomes the matching gRPC status", () => {
  const error = toGrpcError(new HttpError(429, "slow down", { headers: { "retry-after": "3" } }));
  assert.deepEqual(
    [error.code, error.message, error.metadata.get("retry-after")],
    [Code.RESOURCE_EXHAUSTED, "slow down", "3"],
  );
  assert.equal(toGrpcError(new HttpError(418)).code, Code.UNKNOWN);
  for (const convert of [toGrpcError, toHttpError])
    assert.throws(() => convert(new Error()), /takes an? \w+Error/);
});
