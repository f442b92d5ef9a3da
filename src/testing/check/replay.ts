import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { MartletError } from "../../errors/martlet-error.js";
import { Connection } from "../../server/connection.js";
import type { ConnectionHost } from "../../server/connection-host.js";
import { createServer, type ServerOptions } from "../../server/create-server.js";
import { differenceOf, replyLength } from "./conversation.js";
import { type Holdings, type LeakWatch, leaksOf, watchTimeouts } from "./leaks.js";
import { ScriptedLink } from "./scripted-link.js";

/** Most waits end within a few turns of the event loop. Longer ones sleep between looks. */
const EAGER_TURNS = 20;

/** What a protocol did wrong, as a phrase for the report. */
export class Finding extends Error {}

/** One connection to a listener of its own, with the check as its peer. A method throws a `Finding`. */
export class Replay {
  readonly link = new ScriptedLink();
  readonly connection: Connection;
  /** What was logged as an error: above all, what the protocol threw. */
  readonly errors: string[] = [];
  readonly #host: ConnectionHost;
  readonly #holdings: Holdings = new Map();
  readonly #watch: LeakWatch;
  readonly #waitMs: number;

  constructor(options: ServerOptions, watch: LeakWatch, waitMs: number) {
    const error = (fields: { err?: Error }, message: string): void => {
      const cause = fields.err?.stack?.split("\n", 2).map((line) => line.trim());
      this.errors.push(`an error was logged: ${[`${message}.`, ...(cause ?? [])].join(" ")}`);
    };
    const logger = { error, warn() {}, info() {}, debug() {} };
    this.#watch = watch;
    // A listener and a connection run their code in the async context in which they were made.
    this.#host = this.enter(() => createServer({ ...options, logger }).listener().connections);
    this.#waitMs = waitMs;
    watchTimeouts(this.#host, this.#holdings);
    this.#host.timer.start();
    this.connection = this.enter(() => new Connection(this.#host, this.link));
  }

  get isClosed(): boolean {
    return this.#host.size === 0;
  }

  /** Calls into the protocol, so that what it opens counts as this connection's. */
  enter<T>(call: () => T): T {
    return this.#watch.run(this.#holdings, call);
  }

  /** Each piece is one read. */
  async send(...pieces: Uint8Array[]): Promise<void> {
    for (const piece of pieces) {
      if (piece.length === 0) continue;
      await this.require(
        () => this.link.isReading || this.link.hasEnded,
        "it stopped reading, and did not resume",
      );
      this.enter(() => this.link.deliver(piece));
      await nextTurn();
    }
  }

  /** Takes the reply to the step at `index` from the output. */
  async expect(index: number, expect: string | RegExp): Promise<void> {
    const { link } = this;
    const isWrong = (): boolean => typeof expect === "string" && !expect.startsWith(link.output);
    await this.until(() => replyLength(link.output, expect) !== -1 || link.hasEnded || isWrong());
    const length = replyLength(link.output, expect);
    if (length === -1) throw new Finding(`the reply to step ${index} ${differenceOf(link.output, expect)}`);
    link.output = link.output.slice(length);
  }

  /** Does to the connection what `server.stop()` does. */
  shutdown(): void {
    this.enter(() => {
      this.#host.draining.abort();
      this.connection.transport.shutdown();
    });
  }

  /** The peer goes away, after which the connection must close. */
  async leave(how: "end" | "reset"): Promise<void> {
    const { listener } = this.link;
    if (how === "reset")
      this.enter(() => listener.onBroken(new MartletError("ECONNRESET", "The peer reset")));
    else this.enter(() => listener.onPeerEnd());
    await this.require(() => this.isClosed, `the connection stayed open after the peer's ${how}`);
  }

  /** What is still open some time after the close. */
  async leaks(): Promise<string[]> {
    await this.until(() => leaksOf(this.#host, this.#holdings).length === 0);
    return leaksOf(this.#host, this.#holdings);
  }

  dispose(): void {
    this.connection.transport.destroy();
    this.#host.timer.stop();
  }

  async require(isMet: () => boolean, finding: string): Promise<void> {
    if (!(await this.until(isMet))) throw new Finding(`${finding} (waitMs: ${this.#waitMs})`);
  }

  /** Whether `isMet` came true within `waitMs`. */
  async until(isMet: () => boolean): Promise<boolean> {
    const deadline = performance.now() + this.#waitMs;
    for (let turn = 0; !isMet(); turn++) {
      if (turn < EAGER_TURNS) await nextTurn();
      else if (performance.now() < deadline) await delay(1);
      else return false;
    }
    return true;
  }
}
