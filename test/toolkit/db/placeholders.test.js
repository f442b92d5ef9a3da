import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { parsePostgres, parseSqlite } from "#internal/toolkit/db/sql/dialects.js";
import { effort } from "../../support/effort.js";

const names = (parse, text) => parse(text).placeholders.join();

test("placeholders become the database's own markers", () => {
  assert.deepEqual(parseSqlite("a=:x AND b=:größe OR c=:x"), {
    plan: "a=? AND b=? OR c=?",
    placeholders: ["x", "größe", "x"],
  });
  assert.deepEqual(parsePostgres("a=:x::int AND b=:y OR c=:x"), {
    plan: "a= $1::int AND b= $2 OR c= $1",
    placeholders: ["x", "y"],
  });
  assert.equal(
    parsePostgres("tags ??| ? AND tags ?? 'a' LIMIT?").plan,
    "tags ?|  $1 AND tags ? 'a' LIMIT $2",
  );
  assert.throws(() => parseSqlite("a = ?1"), { code: "ERR_DB_STATEMENT", message: /\?1/ });
});

test("strings, names, comments and casts hold none", () => {
  const common = [
    "'?:a'",
    "'it''s :a'",
    "'\\'",
    '"?"":a"',
    "-- it's ? :a\n",
    "-- :a\r\n",
    "/* ' ? :a */",
    "/**/",
  ];
  const cases = [
    [parseSqlite, [...common, "`:a`", "[what?]", "/* /* */", "-- \r :a\n"]],
    [
      parsePostgres,
      [...common, "x::text", "E'\\' :a'", "e'''\\' ?'", "date'\\'", "$$ ' :a $$", "$f$ $$ ? $f$"],
    ],
    [
      parsePostgres,
      ["/* /* :a */ ? */", "a$b$", "list[lo:hi]", "list[1:n]", "list[1:2]", "f(a := 1)", "-- c\r"],
    ],
  ];
  for (const [parse, texts] of cases) {
    for (const text of texts) assert.equal(names(parse, `:before ${text} :after`), "before,after", text);
  }
  assert.equal(names(parsePostgres, "list[:i], list[:lo : :hi], list[f(:x)]"), "i,lo,hi,x");
});

test("what is left open runs to the end, for the database to refuse", () => {
  for (const start of ["'", '"', "/*", "--", "$$", "E'"])
    assert.equal(names(parsePostgres, `:a ${start} :b`), "a");
});

test("any text comes through unchanged inside quotes", () => {
  const unit = fc.constantFrom(..."'\"`?:a$e\\-/*\n[] ");
  const property = fc.property(
    fc.string({ unit }),
    fc.constantFrom(parseSqlite, parsePostgres),
    (text, parse) => {
      const quoted = `'${text.replaceAll("'", "''")}', "${text.replaceAll('"', '""')}"`;
      const { plan, placeholders } = parse(`${quoted}, :x`);
      assert.deepEqual([plan.slice(0, quoted.length), placeholders], [quoted, ["x"]]);
    },
  );
  fc.assert(property, { seed: 1, numRuns: effort(1000) });
});
