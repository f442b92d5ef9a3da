import assert from "node:assert/strict";
import { mutate } from "./mutate.js";
import { Random } from "./random.js";
import { clientHello } from "./targets/client-hello.js";
import { hpack } from "./targets/hpack.js";
import { chunked, http1 } from "./targets/http1.js";
import { response } from "./targets/http1-responses.js";
import { http2 } from "./targets/http2.js";
import { grpc, varint } from "./targets/length-prefixed.js";
import { proxy } from "./targets/proxy.js";
import { websocket } from "./targets/websocket.js";

/**
 * A target has:
 * - `generate(random)`: valid input as `parts`, and what a parser must make of it as `expected`;
 * - `words`: what mutations may insert;
 * - `check(parts, random)`: asserts what holds for any input, and gives `{ parsed, isRefused }`.
 */
export const TARGETS = {
  http1,
  chunked,
  response,
  http2,
  hpack,
  websocket,
  varint,
  grpc,
  proxy,
  clientHello,
};

/** The input that a seed stands for. Only one that was left valid has `expected`. */
export function makeCase(name, seed) {
  const random = new Random(seed);
  const { generate, words } = TARGETS[name];
  const { parts, expected } = generate(random);
  return random.oneIn(8) ? { random, parts, expected } : { random, parts: mutate(random, parts, words) };
}

/** Throws at a finding. Says whether the input was `"valid"`, or mutated and `"accepted"` or `"refused"`. */
export async function runCase(name, seed) {
  const { random, parts, expected } = makeCase(name, seed);
  const { parsed, isRefused } = await TARGETS[name].check(parts, random);
  if (expected === undefined) return isRefused ? "refused" : "accepted";
  assert.deepEqual({ parsed, isRefused }, { parsed: expected, isRefused: false });
  return "valid";
}
