import assert from "node:assert/strict";
import { createHmac, createPublicKey, randomBytes, verify as verifySignature } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { jwtVerifier, parseJwt, signJwt } from "martlet/security";
import { scratchFolder } from "../../support/processes.js";
import { recordingLogger, serve } from "../../support/serve.js";
import { keyPair } from "./callers.js";

const [one, two] = [keyPair("one"), keyPair("two")];
const secret = { kty: "oct", k: randomBytes(32).toString("base64url") };
const tokenOf = ({ jwk }, claims = {}) => signJwt({ sub: "ada", ...claims }, { jwk });
const encode = (part) => Buffer.from(JSON.stringify(part)).toString("base64url");
const invalid = (message) => ({ code: "ERR_INVALID_JWT", message });

test("every type of key signs with its usual algorithm, and verifies", async () => {
  const pairs = {
    RS256: keyPair("k", "rsa", { modulusLength: 2048 }),
    ES384: keyPair("k", "ec", { namedCurve: "P-384" }),
    EdDSA: keyPair("k", "ed25519", {}),
    HS256: { jwk: { ...secret, kid: "k" }, publicJwk: secret },
  };
  for (const [alg, pair] of Object.entries(pairs)) {
    const token = await tokenOf(pair);
    const { header, claims } = await jwtVerifier({ jwk: pair.publicJwk })(token);
    assert.deepEqual(header, { alg, typ: "JWT", kid: "k" });
    assert.equal(claims.exp - claims.iat, 900);
    assert.deepEqual(await jwtVerifier({ jwk: pair.jwk })(token), parseJwt(token));
  }
  const [, signed, signature] = /^(.*)\.(.*)$/.exec(await tokenOf(pairs.RS256));
  const key = createPublicKey({ key: pairs.RS256.publicJwk, format: "jwk" });
  assert.ok(verifySignature("sha256", Buffer.from(signed), key, Buffer.from(signature, "base64url")));
});

test("issuer, audience and times are checked, each with its reason", async () => {
  const verify = jwtVerifier({
    jwk: one.publicJwk,
    issuer: "i",
    audience: ["a", "b"],
    clockToleranceMs: 600_000,
  });
  const check = async (claims) => verify(await tokenOf(one, { iss: "i", aud: ["b", "c"], ...claims }));
  const now = Math.floor(Date.now() / 1000);
  await check({ exp: now - 300, nbf: now + 300 });
  await assert.rejects(check({ exp: now - 900 }), invalid(/has expired/));
  await assert.rejects(check({ nbf: now + 900 }), invalid(/not valid yet/));
  await assert.rejects(check({ iss: "j" }), invalid(/another issuer/));
  await assert.rejects(check({ aud: "c" }), invalid(/another audience/));
  await assert.rejects(check({ aud: undefined }), invalid(/lacks the claim "aud"/));
  await assert.rejects(
    jwtVerifier({ jwk: one.publicJwk })(await tokenOf(one, { aud: "a" })),
    invalid(/"audience"/),
  );
});

test("the key and the list decide the algorithm, never the token", async () => {
  const verify = jwtVerifier({ jwk: one.publicJwk });
  const claims = { sub: "ada", exp: 2 ** 32 };
  const hmac = (key, payload) => {
    const signed = `${encode({ alg: "HS256" })}.${encode(payload)}`;
    return `${signed}.${createHmac("sha256", key).update(signed).digest("base64url")}`;
  };
  await assert.rejects(verify(`${encode({ alg: "none" })}.${encode(claims)}.`), invalid(/not allowed/));
  await assert.rejects(verify(hmac(JSON.stringify(one.publicJwk), claims)), invalid(/known key/));
  await assert.rejects(
    jwtVerifier({ jwk: one.publicJwk, algorithms: ["RS256"] })(await tokenOf(one)),
    invalid(/not allowed/),
  );
  assert.throws(() => jwtVerifier({ jwk: secret, algorithms: ["none"] }), /algorithms/);

  const signedWithSecret = (payload) =>
    jwtVerifier({ jwk: secret })(hmac(Buffer.from(secret.k, "base64url"), payload));
  await signedWithSecret(claims);
  await assert.rejects(signedWithSecret({}), invalid(/lacks the claim "exp"/));
  await assert.rejects(signedWithSecret({ exp: "never" }), invalid(/malformed "exp"/));
});

test("text inserted anywhere makes a token invalid", async () => {
  const verify = jwtVerifier({ jwk: one.publicJwk });
  const token = await tokenOf(one);
  const property = fc.asyncProperty(
    fc.nat(token.length - 1),
    fc.stringMatching(/^[!-<>-~]{1,5}$/),
    (at, text) =>
      assert.rejects(verify(token.slice(0, at) + text + token.slice(at)), { code: "ERR_INVALID_JWT" }),
  );
  await fc.assert(property, { seed: 9 });
});

test("keys that cannot be used are refused with the option's name", async () => {
  assert.throws(() => jwtVerifier({}), /exactly one of jwk, jwksFile, jwksUrl/);
  const unusable = [
    "text",
    null,
    { kty: "oct", k: "c2hvcnQ" },
    { kty: "RSA" },
    { ...one.jwk, use: "enc" },
    { ...one.jwk, key_ops: ["encrypt"] },
  ];
  for (const jwk of unusable) assert.throws(() => jwtVerifier({ jwk }), /"jwtVerifier.jwk" must be a JWK/);
  assert.throws(() => jwtVerifier({ jwksUrl: "http://keys.invalid/" }), /must be an https URL/);
  await assert.rejects(signJwt({}, { jwk: one.publicJwk }), /is a public key/);
  await assert.rejects(signJwt({}, { jwk: one.jwk, algorithm: "HS256" }), /does not fit/);
  await assert.rejects(signJwt({}, { jwk: one.jwk, algorithm: "none" }), /must be one of/);
});

test("a key file reads as editors save it, and again for a new key", async (t) => {
  const jwksFile = join(await scratchFolder(t), "keys.json");
  const text = JSON.stringify({ keys: [{ kty: "new" }, secret, one.publicJwk] }, null, 2).replaceAll(
    "\n",
    "\r\n",
  );
  const utf16 = (value) => Buffer.from(value, "utf16le");
  for (const bytes of [
    text,
    `\ufeff${text}`,
    utf16(`\ufeff${text}`),
    utf16(`\ufeff${text}`).swap16(),
    utf16(text),
  ]) {
    await writeFile(jwksFile, bytes);
    for (const pair of [one, { jwk: secret }]) await jwtVerifier({ jwksFile })(await tokenOf(pair));
  }
  const verify = jwtVerifier({ jwksFile });
  await writeFile(jwksFile, JSON.stringify(two.publicJwk));
  await verify(await tokenOf(two));
  await assert.rejects(verify(await tokenOf(one)), invalid(/known key/));
  for (const [content, problem] of [
    ["{", /keys.json is not JSON/],
    ["null", /has no key/],
  ]) {
    await writeFile(jwksFile, content);
    assert.throws(() => jwtVerifier({ jwksFile }), problem);
  }
});

async function startIssuer(t, options) {
  const issuer = {
    fetches: 0,
    now: 0,
    answer: (res) => res.json({ keys: issuer.keys }),
    keys: [one.publicJwk],
  };
  const router = new Router().get("/keys", (_req, res) => ++issuer.fetches && issuer.answer(res));
  const { url } = await serve(t, { router });
  t.mock.method(performance, "now", () => issuer.now);
  const verify = jwtVerifier({ jwksUrl: `${url}/keys`, timeoutMs: 60_000, ...options });
  issuer.log = recordingLogger();
  issuer.verify = async (pair) => verify(await tokenOf(pair), issuer.log);
  return issuer;
}

test("a key set is fetched once, again on rotation, and not for every unknown key", async (t) => {
  const issuer = await startIssuer(t);
  await Promise.all([one, one, one].map(issuer.verify));
  assert.equal(issuer.fetches, 1);
  issuer.keys = [one.publicJwk, two.publicJwk, secret];
  await Promise.all([two, two].map(issuer.verify));
  for (const pair of [keyPair("three"), { jwk: secret }])
    await assert.rejects(issuer.verify(pair), invalid(/known key/));
  assert.equal(issuer.fetches, 2);
  issuer.keys = [];
  issuer.now += 600_000;
  await assert.rejects(issuer.verify(one), invalid(/known key/));
  assert.equal(issuer.fetches, 3);
});

test("while the issuer is down, the last keys serve for an hour", async (t) => {
  const issuer = await startIssuer(t);
  await issuer.verify(one);
  const { answer } = issuer;
  issuer.answer = (res) => res.status(500).end();
  issuer.now += 600_000;
  await issuer.verify(one);
  await issuer.verify(one);
  assert.equal(issuer.fetches, 2);
  assert.match(issuer.log.entries[0].err.message, /answered 500/);
  issuer.now += 3_600_001;
  await assert.rejects(issuer.verify(one), { code: "ERR_JWKS_UNAVAILABLE", status: 503 });
  issuer.answer = answer;
  issuer.now += 5000;
  await issuer.verify(one);
});

test("a redirect, an oversized answer and no answer are failures", async (t) => {
  const cases = [
    [(res) => res.status(302).header("location", "/keys").end(), /answered 302/],
    [(res) => res.send(" ".repeat(2 ** 20 + 1)), /larger than/],
    [() => {}, /timeout/, { timeoutMs: 10 }],
  ];
  for (const [answer, reason, options] of cases) {
    const issuer = Object.assign(await startIssuer(t, options), { answer });
    await assert.rejects(
      issuer.verify(one),
      ({ status, cause }) => status === 503 && reason.test(cause.message),
    );
  }
});

test("an RSA key under 2048 bits is left out of a set, and refused on its own", async (t) => {
  const [weak, good] = [1024, 2048].map((modulusLength) => keyPair(undefined, "rsa", { modulusLength }));
  const jwksFile = join(await scratchFolder(t), "keys.json");
  await writeFile(jwksFile, JSON.stringify({ keys: [weak.publicJwk, good.publicJwk] }));
  assert.equal((await jwtVerifier({ jwksFile })(await tokenOf(good))).claims.sub, "ada");
  assert.throws(() => jwtVerifier({ jwk: weak.publicJwk }), /at least 2048 bits/);
  await assert.rejects(tokenOf(weak), /at least 2048 bits/);
});
