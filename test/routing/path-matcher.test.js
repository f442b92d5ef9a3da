import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { PathMatcher } from "martlet/spi";
import { request } from "martlet/testing";
import { effort } from "../support/effort.js";

test("the most specific pattern wins, and a refused value makes way for the next", () => {
  const matcher = new PathMatcher()
    .add("*", "all")
    .add("/a/{x}", "one")
    .add("/a/b", "first")
    .add("/a/b", "second");
  assert.equal(matcher.find("/a/%62"), "first");
  assert.equal(
    matcher.find("/a/b", (value) => value !== "first"),
    "second",
  );
  assert.equal(matcher.find("/a/c"), "one");
  assert.equal(matcher.find("/a%2Fb"), "all");
  assert.equal(new PathMatcher().add("/a", 1).find("/b"), undefined);
});

test("a bad pattern is refused as a route's would be", () => {
  for (const pattern of ["", "a", "/a*", "/*/a"])
    assert.throws(() => new PathMatcher().add(pattern, 1), { code: "ERR_INVALID_ROUTE" });
});

test("it picks the pattern that the router picks, however the path is spelt", async () => {
  const router = new Router();
  const matcher = new PathMatcher();
  for (const pattern of ["/", "/a", "/a/", "/a/b", "/a/{x}", "/{n:\\d+}/b", "/b/*", "/é"]) {
    router.get(pattern, (req, res) => res.send(req.route));
    matcher.add(pattern, pattern);
  }
  const segment = fc.constantFrom("a", "A", "%61", "b", "", "1", "%31", "a%2Fb", "%C3%A9");
  const agrees = async (segments) => {
    const path = `/${segments.join("/")}`;
    const response = await request(router, path);
    assert.equal(matcher.find(path), response.status === 200 ? await response.text() : undefined);
  };
  await fc.assert(fc.asyncProperty(fc.array(segment, { maxLength: 3 }), agrees), {
    seed: 1,
    numRuns: effort(300),
  });
});
