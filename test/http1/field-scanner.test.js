import assert from "node:assert/strict";
import { test } from "node:test";
import { DataReader } from "martlet";
import { FieldScanner } from "#internal/http1/field-scanner.js";

const limits = { maxHeaderBytes: 100, maxHeaderCount: 10 };

/** Where the scanner finds the colon of a one-line block, or -1 if it refuses the line. */
function colonOf(line) {
  const scanner = new FieldScanner();
  try {
    scanner.scan(new DataReader(Buffer.from(`${line}\r\n\r\n`, "latin1")), 0, limits);
    return scanner.offsets[0];
  } catch {
    return -1;
  }
}

test("checking four bytes at a time agrees with the grammar, for every byte in every place of a word", () => {
  for (let code = 0; code < 256; code++) {
    const char = String.fromCharCode(code);
    for (const before of ["a", "Z-", "-zA", "aZ-z", "A-aZ-"]) {
      const isToken = /[\w!#$%&'*+.^`|~-]/.test(char);
      const expected = char === ":" ? before.length : isToken ? before.length + 5 : -1;
      assert.equal(colonOf(`${before}${char}name: v`), expected, `byte ${code} in a name`);
      assert.equal(
        colonOf(`n:${before}${char}value`),
        /[\t -~\x80-\xff]/.test(char) ? 1 : -1,
        `byte ${code} in a value`,
      );
    }
  }
});
