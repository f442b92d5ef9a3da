import assert from "node:assert/strict";
import { readClientHello } from "martlet/spi";
import { lend, toText } from "../feed.js";

const uint16 = (value) => toText([value >> 8, value]);
const short = (text) => toText([text.length]) + text;
const vector = (text) => uint16(text.length) + text;

function hello(random) {
  const name = random.oneIn(4) ? undefined : random.text(1, 40, "abcXYZ019.-");
  const alpn = random.list(0, 3, () => random.pick(["h2", "http/1.1", random.bytes(1, 8)]));
  const extensions = random.list(0, 3, (index) => uint16(40 + index) + vector(random.payload([255, 1200])));
  const insert = (extension) => extensions.splice(random.below(extensions.length + 1), 0, extension);
  if (name !== undefined) insert(uint16(0) + vector(vector(`\0${vector(name)}`)));
  if (alpn.length > 0) insert(uint16(16) + vector(vector(alpn.map(short).join(""))));
  const start = `\x03\x03${random.bytes(32)}${short(random.bytes(0, 32))}${vector("\x13\x01")}${short("\0")}`;
  const body = start + (extensions.length === 0 && random.oneIn(2) ? "" : vector(extensions.join("")));
  return { message: `\x01\0${vector(body)}`, expected: { serverName: name?.toLowerCase(), alpn } };
}

/** The first answer that is not "more". */
function read(pieces) {
  let first = "more";
  const reader = lend(pieces, (input) => {
    const answer = readClientHello(input);
    if (first === "more") first = answer;
    else assert.deepEqual(answer, first, "Later bytes have changed the answer");
  });
  assert.equal(reader.readAscii(reader.available), pieces.join(""), "Bytes were consumed or changed");
  return first;
}

/** A TLS ClientHello, spread over records. */
export const clientHello = {
  words: ["\x16\x03\x01", "\0\0", "\0\x10", "\xff\xff", "\x40\x01", "\x16\x03\x03\0\x01\0", "\x17\x03\x03"],
  generate(random) {
    const { message, expected } = hello(random);
    return {
      parts: random.cut(message).flatMap((piece) => [`\x16\x03\x01${uint16(piece.length)}`, piece]),
      expected,
    };
  },
  check(parts, random) {
    const input = parts.join("");
    const parsed = read([input]);
    assert.deepEqual(read(random.cut(input)), parsed, "The result depends on where the input is cut");
    if (parsed === "more") assert.ok(input.length < 32 * 1024 + 5, "It waits without bound");
    if (parsed.serverName !== undefined) assert.match(parsed.serverName, /^[!-@[-~]{1,255}$/);
    return { parsed, isRefused: typeof parsed === "string" };
  },
};
