// Needs its own process, because each check collects garbage, which takes longer on a larger heap.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { checkProtocol } from "martlet/testing";
import { overWebSocket, webSocket } from "martlet/websocket";
import { commandsOn } from "../../examples/kv/commands.js";
import { resp } from "../../examples/kv/resp.js";
import { notesProtocol } from "../../examples/notes.js";
import { smtp } from "../../examples/smtp/smtp.js";
import { bytes, data, FLAG, frame, PREFACE, ping, post, settings } from "../support/frames.js";

const HANDSHAKE = {
  send: "GET / HTTP/1.1\r\nHost:a\r\nUpgrade:websocket\r\nConnection:upgrade\r\nSec-WebSocket-Version:13\r\nSec-WebSocket-Key:AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
  expect: /HTTP\/1.1 101 .*?\r\n\r\n/s,
};
const masked = (first, text) => bytes([first, 0x80 | text.length, 0, 0, 0, 0], text);
const PING = "*1\r\n$4\r\nPING\r\n";

describe("our own protocols pass", () => {
  const router = new Router()
    .get("/", (_req, res) => res.send("hello"))
    .post("/", async (req, res) => res.send(await req.body.text()));

  test("HTTP/1.1", () =>
    checkProtocol(router, [
      {
        send: "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
        expect: /HTTP\/1.1 200 .*?\r\n\r\nhi/s,
      },
      { send: "GET / HTTP/1.1\r\nHost: a\r\n\r\n", expect: /HTTP\/1.1 200 .*?\r\n\r\nhello/s },
    ]));

  test("HTTP/2", () =>
    checkProtocol(
      http2(),
      [
        { send: bytes(PREFACE, settings()), expect: new RegExp(`.*?${frame("SETTINGS", FLAG.ack, 0)}`, "s") },
        { send: bytes(post(1, "/"), data(1, "echo", { end: true })), expect: /.*?echo/s },
        { send: ping(), expect: /.*?12345678/s },
      ],
      { router },
    ));

  test("WebSocket", () => {
    const echo = webSocket({ onMessage: (socket, text) => socket.send(text) }, { maxBufferedBytes: 500_000 });
    return checkProtocol(new Router().get("/", echo), [
      HANDSHAKE,
      {
        send: bytes(masked(0x01, "hel"), masked(0x80, "lo there")),
        expect: bytes([0x81, 11], "hello there"),
        repeat: true,
      },
      { send: masked(0x88, "\x03\xe8"), expect: bytes([0x88, 2, 3, 0xe8]) },
    ]);
  });

  test("delimited messages", () =>
    checkProtocol(notesProtocol, [
      { send: "notes\n" },
      { send: bytes([7, 8, 1, 0x12, 3], "a b"), expect: bytes([4, 8, 1, 0x10, 2]) },
    ]));

  test("the RESP example", () =>
    checkProtocol(
      () => resp(commandsOn(new Map())),
      [
        { send: "*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n", expect: ":1\r\n" },
        { send: PING, expect: "+PONG\r\n" },
      ],
    ));

  test("the SMTP example, whose server speaks first", () =>
    checkProtocol(
      smtp(() => {}),
      [{ expect: /220 .*\r\n/ }, { send: "NOOP\r\n", expect: "250 OK\r\n" }],
    ));

  test("the RESP example over WebSocket", () =>
    checkProtocol(new Router().get("/", overWebSocket(resp(commandsOn(new Map())).selectors[0])), [
      HANDSHAKE,
      {
        send: bytes(masked(0x82, PING.slice(0, 5)), masked(0x82, PING.slice(5))),
        expect: bytes([0x82, 7], "+PONG\r\n"),
      },
    ]));
});

describe("the report names", () => {
  const LINE = "say something that is long enough\r\n";

  /** A line echo, with the methods of `flaw` laid over it. */
  function assertReports(flaw, report) {
    const connect = (transport, context) => {
      const echo = (reply) => {
        for (let line = transport.reader.readLine(); line !== undefined; line = transport.reader.readLine()) {
          reply(`${line}\r\n`);
        }
      };
      return { onData: () => echo((line) => transport.write(line)), ...flaw(transport, context, echo) };
    };
    const protocol = { selectors: [{ name: "echo", match: () => "yes", connect }] };
    const checking = checkProtocol(protocol, [{ send: LINE, expect: LINE }], { waitMs: 30 });
    return assert.rejects(checking, { code: "ERR_PROTOCOL_CHECK", message: report });
  }

  test("the split and the byte at which a reply differs", () =>
    assertReports(
      (transport) => ({
        onData: () =>
          transport.write(`${transport.reader.readString(transport.reader.available).trim()}\r\n`),
      }),
      /Split at byte 1 of step 0, before "ay some.*differs at byte 1: expected "ay some.*got "\\r\\nay/,
    ));

  test("a reply that is made from a kept view of the reader", () =>
    assertReports(
      (transport) => ({
        onData() {
          const { buffer, offset, available } = transport.reader;
          transport.reader.skip(available);
          setImmediate(() => transport.write(buffer.subarray(offset, offset + available)));
        },
      }),
      /Sent whole: the reply to step 0 differs at byte 0: expected "say.*got "\?\?\?/,
    ));

  test("what was thrown, and where", () =>
    assertReports(
      (transport) => ({ onData: () => transport.write(transport.reader.readBytes(LINE.length)) }),
      /Cut off by the peer's end at byte 1 of step 0.*Cannot read 35 bytes: 1 are available/,
    ));

  test("a connection that outlives its peer", () =>
    assertReports(() => ({ onEnd() {} }), /Sent whole: the connection stayed open after the peer's end/));

  test("a timer that is cleared only at an orderly end, and where it was made", () =>
    assertReports((transport) => {
      const interval = setInterval(() => {}, 60_000).unref();
      return { onEnd: () => transport.end(clearInterval(interval)) };
    }, /peer's reset at byte 1 .* leaked a setTimeout or setInterval, made at .*check-protocol.test.js/));

  test("a timeout and a listener that are left behind", () =>
    assertReports((_transport, { timer, drainSignal }) => {
      timer.timeout(() => {}).start(60_000);
      drainSignal.addEventListener("abort", () => {});
    }, /leaked a timeout of context.timer, made at .*\n.*leaked a listener on context.drainSignal/));

  test("transports that are kept after their close", () => {
    const subscribers = new Set();
    return assertReports(
      (transport) => void subscribers.add(transport),
      /leaked \d+ of \d+ closed transports/,
    );
  });

  test("output that piles up for a peer that does not read", () =>
    assertReports(
      () => ({ onDrain() {} }),
      /repeats step 0 and does not read: it still reads with \d+ bytes/,
    ));

  test("a reply that a shutdown loses", () =>
    assertReports(
      (transport, _context, echo) => ({
        onData: () => echo((line) => setImmediate(() => setImmediate(() => transport.write(line)))),
      }),
      /Shut down at byte 35 of step 0, before nothing: the reply was lost/,
    ));
});

test("a conversation that is not one is refused", async () => {
  await assert.rejects(checkProtocol(new Router(), []), /array of steps/);
  await assert.rejects(checkProtocol(new Router(), [{ sent: "a" }]), /conversation\[0\]\.sent/);
});
