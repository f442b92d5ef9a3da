import assert from "node:assert/strict";
import { isIP } from "node:net";
import { readProxyHeader } from "#internal/server/proxy-header.js";
import { lend, toText } from "../feed.js";

const SIGNATURE = "\r\n\r\n\0\r\nQUIT\n";
const BEHIND = "GET / HTTP/1.1\r\n";

const uint16 = (value) => toText([value >> 8, value]);

function address(random, family) {
  if (family === 4) {
    const octets = random.list(4, 4, () => random.pick([0, 255, random.below(256)]));
    return { text: octets.join("."), bytes: toText(octets) };
  }
  // Without a group of zeros, there is one way to write it.
  const groups = random.list(8, 8, () => random.between(1, 0xffff));
  return { text: groups.map((group) => group.toString(16)).join(":"), bytes: groups.map(uint16).join("") };
}

function header(random) {
  const family = random.pick([4, 6]);
  const [from, to] = [address(random, family), address(random, family)];
  const [remotePort, localPort] = random.list(2, 2, () => random.pick([0, 65_535, random.below(65_536)]));
  const endpoints = { remoteAddress: from.text, remotePort, localAddress: to.text, localPort };
  const block =
    from.bytes + to.bytes + uint16(remotePort) + uint16(localPort) + random.pick(["", "\x04\0\x02ab"]);
  const version2 = (command) => [
    SIGNATURE,
    command,
    family === 4 ? "\x11" : "\x21",
    uint16(block.length),
    block,
  ];
  const version1 = [
    "PROXY",
    ` TCP${family}`,
    ...[from.text, to.text, remotePort, localPort].map((word) => ` ${word}`),
    "\r\n",
  ];
  const relayed = { parts: random.oneIn(2) ? version1 : version2("\x21"), endpoints };
  return random.oneIn(5)
    ? { parts: random.pick([["PROXY", " UNKNOWN", "\r\n"], version2("\x20")]) }
    : relayed;
}

function parse(pieces) {
  let found;
  try {
    const reader = lend(pieces, (input) => {
      found ??= readProxyHeader(input);
    });
    return { parsed: [found, reader.readAscii(reader.available)], isRefused: false };
  } catch (error) {
    if (error.code !== "ERR_PROXY_HEADER") throw error;
    return { parsed: undefined, isRefused: true };
  }
}

/** A PROXY header of either version, and the first bytes of the client behind it. */
export const proxy = {
  words: [
    " ",
    "\r",
    "\n",
    "\r\n",
    "0",
    "65536",
    ":",
    "::",
    "::ffff:1.2.3.4",
    ".",
    "%1",
    "\xff\xff",
    SIGNATURE,
  ],
  generate(random) {
    const { parts, endpoints } = header(random);
    return { parts, expected: [{ endpoints }, BEHIND] };
  },
  check(parts, random) {
    const input = parts.join("") + BEHIND;
    const whole = parse([input]);
    assert.deepEqual(parse(random.cut(input)), whole, "The result depends on where the input is cut");
    const [found, rest = ""] = whole.parsed ?? [];
    assert.ok(input.endsWith(rest), "The bytes behind the header have changed");
    if (found?.endpoints !== undefined) {
      const { remoteAddress, remotePort, localAddress, localPort } = found.endpoints;
      assert.ok(isIP(remoteAddress) !== 0 && isIP(remoteAddress) === isIP(localAddress));
      assert.ok([remotePort, localPort].every((port) => port === (port & 0xffff)));
    }
    return whole;
  },
};
