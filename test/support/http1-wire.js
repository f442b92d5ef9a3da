import { Duplex } from "node:stream";
import { BaseTransport } from "martlet/spi";
import { http1Rules } from "#internal/http1/server/options.js";
import { http1Selector } from "#internal/http1/server/selector.js";
import { readOptions } from "#internal/options/rules.js";
import { createChannels } from "#internal/server/events.js";
import { RequestGate } from "#internal/server/request-gate.js";
import { ListenerCounters } from "#internal/server/statistics.js";
import { limitRules, timeoutRules } from "#internal/transport/settings.js";
import { Timer } from "#internal/transport/timer.js";
import { effort } from "./effort.js";
import { recordingLogger } from "./serve.js";

const readBuffer = Buffer.alloc(1024 * 1024);

/** Resolves when the server has done all it can: a flush, the drain after it and the next flush take a turn each. */
export async function settle() {
  for (let turn = 0; turn < 4; turn++) await new Promise(setImmediate);
}

/**
 * An HTTP/1.1 connection without a socket, so that a test decides where reads are cut and when the peer
 * takes a write. Text has one character for each byte. Time stands still unless a running `timer` is given.
 */
export class Wire extends BaseTransport {
  /** One entry for each system call that a socket would have made. */
  writes = [];
  /** Set when the server has closed its side. */
  closedBy;
  isReading = false;
  /** While true, a write does not finish until `takeWrite`. */
  isPeerStuck = false;

  /** With a `selector`, the connection speaks that protocol instead. */
  constructor(router, { limits, timeouts, http1, selector, upgraders = [], timer = new Timer() } = {}) {
    const context = {
      limits: readOptions("limits", limits, limitRules),
      timeouts: readOptions("timeouts", timeouts, timeoutRules),
      timer,
      logger: recordingLogger(),
      upgraders,
      idleGraceMs: 0,
      firstBytesGraceMs: 200,
      serve: (exchange) => gate.serve(exchange),
      reportProtocolError() {},
    };
    const settings = { router, upgraders, limits: { maxConcurrentRequests: Infinity } };
    const gate = new RequestGate(settings, createChannels(context.logger), new ListenerCounters());
    super(context);
    this.log = context.logger;
    const chosen = selector ?? http1Selector(readOptions("http1", http1, http1Rules));
    this.handOver(chosen.name, () => chosen.connect(this, context));
  }

  /** Delivers each piece as one read, in a buffer that is overwritten afterwards. */
  async feed(...pieces) {
    for (const piece of pieces) {
      const length = readBuffer.write(piece, "latin1");
      this.receivedShared(readBuffer, length);
      readBuffer.fill("?", 0, length);
      await settle();
    }
    return this;
  }

  /** The peer closes its side. */
  async feedEnd() {
    this.receivedEnd();
    await settle();
    return this;
  }

  /** The peer catches up. */
  async takeWrite() {
    this.isPeerStuck = false;
    this.sent();
    await settle();
  }

  /** All that the server has sent, without its `date` lines. */
  get text() {
    return this.writes.join("").replace(/^date: .*\r\n/gm, "");
  }

  /** The status of each response so far. */
  get statuses() {
    return [...this.text.matchAll(/HTTP\/1\.1 (\d{3}) [\w -]*\r\n/g)].map((match) => Number(match[1]));
  }

  /** What follows each head, up to the next. */
  get bodies() {
    return this.text.split(/HTTP\/1\.1 \d{3} [\w -]*\r\n(?:.+\r\n)*\r\n/).slice(1);
  }

  send(data) {
    this.writes.push((typeof data === "string" ? Buffer.from(data) : Buffer.concat(data)).toString("latin1"));
    return !this.isPeerStuck;
  }

  sendEnd() {
    this.closedBy ??= "end";
    return true;
  }

  setReading(reading) {
    this.isReading = reading;
  }

  close(_error, reset) {
    this.closedBy ??= reset ? "reset" : "end";
  }
}

/** `text` in one piece, cut in two at every byte (every fifth in a quick run), and byte by byte. */
export function* everySplit(text) {
  yield [text];
  const step = Math.ceil(text.length / effort(text.length));
  for (let at = 1; at < text.length; at += step) yield [text.slice(0, at), text.slice(at)];
  yield text.split("");
}

/** A request head with a `Host`. */
export function head(methodAndTarget, ...fields) {
  return [`${methodAndTarget} HTTP/1.1`, "Host: a", ...fields, "", ""].join("\r\n");
}

/** A socket for a peer's parser, which receives `text` and throws away what is written to it. */
export function socketThatReceives(text) {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  socket.push(text, "latin1");
  return socket;
}
