// What RFC 9113 §5.1 and §6.9 let a client know of a connection, written without the code under test.
import assert from "node:assert/strict";

export const OPTIONS = {
  maxConcurrentStreams: 3,
  streamWindowBytes: 150_000,
  connectionWindowBytes: 100_000,
  maxQueuedBytes: 120_000,
  maxOverheadFrames: 1_000_000,
};

const FIRST_WINDOW = 65_536;
const PERIOD = 251;
const PATTERN = Buffer.from(Array.from({ length: 200_000 }, (_, index) => index % PERIOD));

/** The bytes of a stream's content from `offset` on. They differ from those of other streams. */
export function contentOf(id, offset, length) {
  const start = (id * 31 + offset) % PERIOD;
  return PATTERN.subarray(start, start + length);
}

const sum = (items, valueOfItem) => items.reduce((total, item) => total + valueOfItem(item), 0);

class StreamModel {
  upload = { window: FIRST_WINDOW, sent: 0, read: 0, hasEnded: false };
  download = { window: 0, written: 0, received: 0, hasHead: false, isEndCalled: false, hasEnded: false };
  isReset = false;
  wasResetByServer = false;
  /** The code of the RST_STREAM that the server owes. */
  dueReset = undefined;
  /** The handler's request and response, once the server has called it. */
  handler = undefined;
  isHandlerRunning = false;
  isHandlerReading = false;

  constructor(id, window) {
    this.id = id;
    this.download.window = window;
  }

  get isClosed() {
    return this.isReset || (this.upload.hasEnded && this.download.hasEnded);
  }

  get isUploading() {
    return !this.isClosed && !this.upload.hasEnded;
  }

  get isAnswering() {
    return !this.isClosed && !this.download.isEndCalled;
  }

  /** A stream that is reset before its response is out keeps its slot for as long as its handler runs. */
  get hasSlot() {
    return !this.isClosed || (this.isHandlerRunning && !this.download.hasEnded);
  }

  get unread() {
    return this.upload.sent - this.upload.read;
  }
}

export class ConnectionModel {
  streams = [];
  uploadWindow = OPTIONS.connectionWindowBytes;
  downloadWindow = 65_535;
  /** The payload of the server's PING, until it is answered. */
  ping = undefined;
  /** The stream whose END_STREAM is on its way, and may cross an update for the content before it. */
  ending = undefined;

  constructor(initialWindow) {
    this.initialWindow = initialWindow;
  }

  open() {
    const stream = new StreamModel(2 * this.streams.length + 1, this.initialWindow);
    if (this.streams.filter(({ hasSlot }) => hasSlot).length < OPTIONS.maxConcurrentStreams) {
      stream.isHandlerRunning = true;
    } else {
      stream.dueReset = "REFUSED_STREAM";
    }
    this.streams.push(stream);
    return stream;
  }

  /** Takes a frame from the server. Throws unless the server had the right to send it. */
  accept(frame) {
    if (frame.stream === 0) return this.#acceptOnConnection(frame);
    const stream = this.streams[(frame.stream - 1) / 2];
    const hasCrossed = frame.type === "WINDOW_UPDATE" && stream === this.ending && !stream.isReset;
    assert.ok(!stream.isClosed || hasCrossed, `${frame.type} on the closed stream ${stream.id}`);
    if (frame.type === "WINDOW_UPDATE") stream.upload.window += frame.increment;
    else if (frame.type === "RST_STREAM") this.#acceptReset(stream, frame);
    else this.#acceptResponse(stream, frame);
  }

  /** Throws if the server has invited more than it may have to hold. */
  checkWindows() {
    const answering = this.streams.filter(({ isAnswering }) => isAnswering);
    assert.ok(this.uploadWindow <= OPTIONS.connectionWindowBytes, "The connection's window is too wide");
    const growth = ({ upload, unread }) =>
      Math.max((upload.hasEnded ? 0 : upload.window) + unread - FIRST_WINDOW, 0);
    assert.ok(sum(answering, growth) <= OPTIONS.maxQueuedBytes, "The windows have grown too far");
    for (const { id, upload, unread } of answering) {
      assert.ok(upload.window + unread <= OPTIONS.streamWindowBytes, `The window of ${id} is too wide`);
    }
  }

  /** What the server has to do before it hears from anyone again, if anything. */
  get debt() {
    if (this.uploadWindow * 2 <= OPTIONS.connectionWindowBytes) return "the connection's window";
    return this.streams.map((stream) => this.#debtOn(stream)).find(Boolean);
  }

  #debtOn({ id, dueReset, isClosed, isUploading, isHandlerReading, unread, upload, download }) {
    if (dueReset !== undefined) return `${dueReset} on ${id}`;
    if (isClosed) return undefined;
    const waiting = download.written - download.received;
    if (Math.min(waiting, download.window, this.downloadWindow) > 0) return `DATA on ${id}`;
    if (waiting === 0 && download.isEndCalled && !download.hasEnded) return `the end of ${id}`;
    if (isHandlerReading && unread > 0) return `content for the handler of ${id}`;
    return isUploading && (unread + upload.window) * 2 <= FIRST_WINDOW ? `the window of ${id}` : undefined;
  }

  #acceptOnConnection({ type, increment, payload, debugText }) {
    if (type === "WINDOW_UPDATE") this.uploadWindow += increment;
    else if (type === "PING") this.ping = payload;
    else assert.equal(type, "SETTINGS", debugText);
  }

  #acceptReset(stream, { code }) {
    const mayStopUpload = stream.download.hasEnded && !stream.isHandlerRunning;
    assert.equal(code, stream.dueReset ?? (mayStopUpload ? "NO_ERROR" : "no reset"), `on ${stream.id}`);
    stream.dueReset = undefined;
    stream.isReset = true;
    stream.wasResetByServer = true;
  }

  #acceptResponse({ id, download }, { type, headers, payload, isLast }) {
    assert.ok(!download.hasEnded, `${type} follows the end of ${id}`);
    if (type === "DATA") {
      assert.ok(download.hasHead, `DATA comes before the head of ${id}`);
      const allowed = Math.max(Math.min(download.window, this.downloadWindow, 16_384), 0);
      assert.ok(payload.length <= allowed, `${payload.length} bytes on ${id} overdraw ${allowed}`);
      assert.ok(payload.equals(contentOf(id, download.received, payload.length)), `Wrong bytes on ${id}`);
      download.received += payload.length;
      download.window -= payload.length;
      this.downloadWindow -= payload.length;
    } else if (download.hasHead) {
      assert.deepEqual([headers, isLast], [{ "x-end": "yes" }, true]);
    } else {
      download.hasHead = headers[":status"] === "200";
    }
    if (isLast) assert.deepEqual([download.isEndCalled, download.received], [true, download.written]);
    download.hasEnded = isLast;
  }
}
