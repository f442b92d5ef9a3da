import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { MutableParameters } from "martlet";
import { parseCookies } from "#internal/http/fields/cookies.js";
import { decodeForm, parseUrlEncoded } from "#internal/http/url/url-encoded.js";
import { effort } from "../support/effort.js";

const of = (query) => new MutableParameters(new URLSearchParams(query));
const textOf = (parameters) => String(new URLSearchParams([...parameters]));

test("a name has any number of values, and its case counts", () => {
  const parameters = of("a=1&b=&a=2");
  assert.deepEqual([parameters.first("a"), parameters.all("a"), parameters.size], ["1", ["1", "2"], 2]);
  assert.deepEqual(
    [parameters.has("b"), parameters.has("A"), parameters.has("constructor")],
    [true, false, false],
  );
  assert.deepEqual([parameters.first("c"), parameters.all("c")], [undefined, []]);
});

test("set replaces, add appends, and setIfAbsent leaves alone", () => {
  const parameters = of("a=1&b=1&c=1&d=1").set("a", "2", "3").add("b", "2").setIfAbsent("c", "2").set("d");
  assert.equal(textOf(parameters.setIfAbsent("e", "1").add("f")), "a=2&a=3&b=1&b=2&c=1&e=1");
});

test("computeIfAbsent computes only what is missing", () => {
  const parameters = of("a=1");
  assert.deepEqual(parameters.computeIfAbsent("a", assert.fail), ["1"]);
  assert.deepEqual(
    parameters.computeIfAbsent("b", (name) => name),
    ["b"],
  );
  assert.deepEqual(
    parameters.computeIfAbsent("c", () => ["1", "2"]),
    ["1", "2"],
  );
  assert.deepEqual(
    parameters.computeIfAbsent("d", () => undefined),
    [],
  );
  assert.equal(textOf(parameters), "a=1&b=b&c=1&c=2");
});

test("remove returns what was there", () => {
  const parameters = of("a=1&a=2");
  assert.deepEqual([parameters.remove("a"), parameters.remove("a"), parameters.size], [["1", "2"], [], 0]);
});

test("a read-only view shows later changes, and nothing that it gives out can make one", () => {
  const parameters = of("a=1");
  const view = parameters.readOnly();
  view.all("a").push("x");
  view.toMap().get("a").push("x");
  view.toMutable().add("a", "x");
  parameters.add("b", "2");
  assert.deepEqual([textOf(view), view.set], ["a=1&b=2", undefined]);
});

test("concat joins the values of each name in order", () => {
  const joined = of("a=1&b=2").concat(of("a=3"), [["c", "4"]]);
  assert.deepEqual(Object.fromEntries(joined.toMap()), { a: ["1", "3"], b: ["2"], c: ["4"] });
});

test("any query is read as URLSearchParams reads it", () => {
  const unit = fc.constantFrom(..."ab=&+;%2Fg", "%C3%A9", "%FF", "%00", "%26", "%2B", "__proto__");
  const property = fc.property(fc.string({ unit, maxLength: 20 }), (query) => {
    assert.deepEqual(parseUrlEncoded(query).toMap(), of(query).toMap());
  });
  fc.assert(property, { seed: 1, numRuns: effort(1000) });
});

test("a form loses the byte-order mark of its body, and keeps a U+FEFF that starts a field", () => {
  for (const form of ["", "a=%EF%BB%BFx", "%EF%BB%BFa=%EF%BB%BF%EF%BB%BF&\ufeffb=\ufeff"]) {
    const marked = `\ufeff${form}`;
    for (const body of [Buffer.from(form), Buffer.from(marked), Buffer.from(marked, "utf16le")])
      assert.deepEqual(decodeForm(body).toMap(), of(form.replaceAll("\ufeff", "%EF%BB%BF")).toMap());
  }
});

test("cookies lose their quotes and valid percent-encoding, and nothing else", () => {
  const cookies = parseCookies('a=1;b = "x y" ; c=caf%C3%A9; d=100%; e=a+b==; flag; f="; a=2; g=');
  const expected = { a: ["1", "2"], b: ["x y"], c: ["café"], d: ["100%"], e: ["a+b=="], f: ['"'], g: [""] };
  assert.deepEqual(Object.fromEntries(cookies.toMap()), expected);
});
