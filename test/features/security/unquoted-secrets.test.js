import assert from "node:assert/strict";
import { test } from "node:test";
import { outboundCredentials, signJwt } from "martlet/security";

const namesOnly = (option, secret) => (error) => {
  assert.equal(error.code, "ERR_INVALID_OPTION");
  assert.match(error.message, option);
  assert.doesNotMatch(error.message, secret);
  return true;
};

test("a secret that is given to signJwt as a string is refused, and not quoted", async () => {
  await assert.rejects(signJwt({}, { jwk: "hunter2" }), namesOnly(/signJwt.jwk" must be a JWK/, /hunter2/));
  await assert.rejects(signJwt({}, {}), /signJwt.jwk" is required/);
});

test("an outbound password that is a number is refused, and not quoted", () => {
  const target = { hosts: "a.example", basic: { username: "shop", password: 271828 } };
  assert.throws(() => outboundCredentials([target]), namesOnly(/basic.password" must be a string/, /271828/));
});
