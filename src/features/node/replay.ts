import { Buffer } from "node:buffer";
import { Duplex } from "node:stream";
import type { ServerResponse } from "../../index.js";
import type { Application } from "./application.js";
import type { Bridge } from "./bridge.js";
import { copyHeadersToNative, copyHeadersToNode } from "./header-copies.js";
import type { Callback, NodeResponse } from "./internals.js";
import { emitDrain, type Outlet, setOutlet } from "./response.js";

/**
 * If native code answers, plays that answer through the middleware's `res`, for whatever has hooked into it: a
 * session sets its cookie in `writeHead` and is saved in `end`, and a logger waits for `'finish'`.
 */
export function replayResponse(bridge: Bridge, res: ServerResponse): void {
  const { response } = bridge;
  let replay: Replay | undefined;
  res.filterBody((whole) => {
    if (response._headerSent) return undefined;
    bridge.isPassedOn = true;
    replay = new Replay(bridge.application, response);
    copyHeadersToNode(res, response);
    const isHooked = Object.hasOwn(response, "write") || Object.hasOwn(response, "end");
    if (!response.headersSent) response._implicitHeader();
    copyHeadersToNative(response, res);
    return isHooked ? replay.carry(whole) : undefined;
  });
  res.onFinish((error) => {
    // An upgrade has no body, and passes no body filter.
    if (error !== undefined || (replay === undefined && !bridge.isPassedOn)) return;
    if (replay === undefined) response.statusCode = Math.max(res.statusCode, 200);
    (replay ?? new Replay(bridge.application, response)).finish();
  });
}

/** Feeds a native body into `res`, and collects what comes out of that. */
class Replay implements Outlet {
  readonly application: Application;
  readonly #response: NodeResponse;
  #stream: Duplex | undefined;
  #isInputOver = false;

  constructor(application: Application, response: NodeResponse) {
    this.application = application;
    this.#response = response;
    setOutlet(response, this);
  }

  /** The stream for the body, or the body itself if the hooks were done with it at once. */
  carry(whole: Uint8Array | string | undefined): Duplex | Uint8Array {
    const response = this.#response;
    const stream = new Duplex({
      read: () => emitDrain(response),
      write: (chunk, _encoding, done) => {
        if (this.#isInputOver || response.write(chunk)) return done();
        // Middleware that wraps `on` to pass on its own `'drain'` would never see a `once` removed.
        resume = done;
      },
      final: (done) => {
        this.finish();
        done();
      },
    });
    let resume: Callback | undefined;
    response.on("drain", () => {
      const done = resume;
      resume = undefined;
      done?.();
    });
    this.#stream = stream;
    if (whole === undefined) return stream;
    this.#isInputOver = true;
    response.end(whole);
    // Without a size, Node 26 would read only the first chunk.
    return response.finished ? (stream.read(stream.readableLength) ?? Buffer.alloc(0)) : stream;
  }

  finish(): void {
    if (this.#isInputOver) return;
    this.#isInputOver = true;
    this.#response.end();
  }

  setHead(): void {}

  inform(): void {}

  write(chunk: Uint8Array | string, callback: Callback | undefined): boolean {
    if (callback !== undefined) process.nextTick(callback);
    return (
      this.#stream === undefined || this.#stream.destroyed || chunk.length === 0 || this.#stream.push(chunk)
    );
  }

  end(): void {
    this.#stream?.push(null);
  }
}
