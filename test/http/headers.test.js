import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { MediaType } from "martlet";
import { HeaderList } from "martlet/spi";
import { isAuthority } from "#internal/http/fields/syntax.js";

const headers = (...fields) => new HeaderList(fields);

describe("a header view", () => {
  test("joins repeats with a comma, and cookies with a semicolon", () => {
    const view = headers("a", "1", "cookie", "x=1", "a", "2", "cookie", "y=2");
    assert.deepEqual([view.get("A"), view.get("Cookie"), view.get("b")], ["1, 2", "x=1; y=2", undefined]);
    assert.deepEqual([view.size, [...view][3]], [4, ["cookie", "y=2"]]);
  });

  test("splits lists outside quotes, and drops empty elements", () => {
    const view = headers("a", ',x ,\t"y,\\",z",, w', "a", '"open, end\\');
    assert.deepEqual(view.values("a"), ["x", '"y,\\",z"', "w", '"open, end\\']);
    assert.deepEqual([view.hasToken("a", "W"), view.hasToken("a", "z")], [true, false]);
  });

  test("has no length or type where they are missing or malformed", () => {
    for (const view of [headers(), headers("content-length", "1x", "content-type", "html")]) {
      assert.deepEqual([view.contentLength, view.contentType], [undefined, undefined]);
    }
    assert.equal(headers("content-length", "0").contentLength, 0);
  });
});

describe("Accept", () => {
  const accept = (value) => headers("accept", value);

  test("is ordered by quality, then by how specific a range is, then as sent", () => {
    const { acceptedTypes } = accept("a/low;q=.2, */*, text/*, junk, b/b, a/a;q=1.0");
    assert.deepEqual(
      acceptedTypes.map(({ essence }) => essence),
      ["b/b", "a/a", "text/*", "*/*", "a/low"],
    );
  });

  test("lets the most specific range decide, and q=0 forbid", () => {
    const view = accept("*/*, text/*;q=0, text/html;q=0.1");
    const types = ["text/html; charset=utf-8", "text/plain", "image/png"];
    assert.deepEqual(
      types.map((type) => view.isAccepted(type)),
      [true, false, true],
    );
  });

  test("tells ranges of one type apart by their parameters", () => {
    const view = accept("text/plain;format=flowed, text/plain;q=0, a/b;charset=utf-8, */*;q=0");
    const types = ["text/plain; format=Flowed", "text/plain", "text/plain; format=fixed", "a/b"];
    assert.deepEqual(
      types.map((type) => view.isAccepted(type)),
      [true, false, false, true],
    );
  });

  test("does not take a type whose parameter has another value than the range's, unless that is its charset", () => {
    const types = ["a/b; version=1", "a/b; version=2; charset=utf-8"];
    const asked = ["a/b;version=2", "a/b;version=3", "a/b;version=1;q=0, */*", "a/b;version=2;charset=utf8"];
    assert.deepEqual(
      asked.map((value) => accept(value).bestAccepted(types)),
      [types[1], undefined, types[1], types[1]],
    );
  });

  test("chooses the most wanted type, the earlier on a tie, or none", () => {
    const types = ["a/a", "b/b"];
    const chosen = ["a/a;q=0.5, b/*", "b/b, a/a", "c/c"].map((value) => accept(value).bestAccepted(types));
    assert.deepEqual([...chosen, headers().bestAccepted(types)], ["b/b", "a/a", undefined, "a/a"]);
  });
});

describe("a media type", () => {
  test("ignores the case of names, unquotes values, and writes itself back", () => {
    const type = MediaType.of('Text/HTML ; Charset=UTF-8;junk; note="a;\\"b"; charset=second');
    assert.deepEqual([type.type, type.subtype, type.charset], ["text", "html", "UTF-8"]);
    assert.equal(type.parameter("NOTE"), 'a;"b');
    assert.equal(String(type), 'text/html; charset=UTF-8; note="a;\\"b"');
  });

  test("leaves out a parameter without a value, and keeps an empty one in quotes", () => {
    assert.equal(String(MediaType.of('a/b; charset=; note=""')), 'a/b; note=""');
  });

  test("is two tokens around a slash", () => {
    for (const text of ["", "text", "text/", "/html", "a/b/c", "a b/c"]) {
      assert.equal(MediaType.parse(text), undefined);
      assert.throws(() => MediaType.of(text), { code: "ERR_INVALID_MEDIA_TYPE" });
    }
  });

  test("falls under its ranges and suffixes", () => {
    const type = MediaType.of("application/ld+json");
    for (const range of ["*/*", "application/*", "application/*+json", "Application/LD+JSON; a=1"]) {
      assert.ok(type.matches(range), range);
    }
    for (const range of ["text/*", "application/json", "application/*+xml"])
      assert.ok(!type.matches(range), range);
  });

  test("has a quality from 0 to 1", () => {
    const qualities = ["0.5", "7", "-1", "x"].map((q) => MediaType.of(`a/b;q=${q}`).quality);
    assert.deepEqual(qualities, [0.5, 1, 0, 1]);
  });
});

test("an authority is a host with an optional port, and nothing else", () => {
  for (const text of ["a.example:80", "a.example:80", "my_service", "[::1]:", ""])
    assert.ok(isAuthority(text), text);
  for (const text of ["u@a", "u@a", "a/", "a:1:2", "::1", "a\n"]) assert.ok(!isAuthority(text), text);
});
