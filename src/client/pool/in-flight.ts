import { MAX_TIMER_MS } from "../../options/rules.js";
import { detached } from "./detached.js";
import { type Link, LinkedList } from "./linked-list.js";

/** The calls of a client that have not ended: keeps the process alive for them, and lets `close` wait. */
export class InFlight<Call> {
  readonly #calls = new LinkedList<Call>();
  readonly #cancel: (call: Call) => void;
  /** Sockets never keep the process alive. This timer does, and only while somebody waits for a call. */
  #anchor: NodeJS.Timeout | undefined;
  #holds = 0;
  #closing: Promise<void> | undefined;
  #onNoCalls: (() => void) | undefined;

  /** `cancel` ends a call that has outlasted the grace of `close`, and must lead to `remove`. */
  constructor(cancel: (call: Call) => void) {
    this.#cancel = cancel;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  get isEmpty(): boolean {
    return this.#calls.first === undefined;
  }

  add(call: Call): Link<Call> {
    return this.#calls.add(call);
  }

  remove(link: Link<Call>): void {
    this.#calls.remove(link);
    if (this.isEmpty) this.#onNoCalls?.();
  }

  /** Keeps the process alive until as many calls of `unref` have followed. */
  ref(): void {
    if (this.#holds++ > 0) return;
    this.#anchor ??= detached(() => setInterval(() => {}, MAX_TIMER_MS));
    this.#anchor.ref();
  }

  unref(): void {
    if (--this.#holds === 0) this.#anchor?.unref();
  }

  /** Waits for the calls, for at most `graceMs`. `disconnect` runs when the last has ended. */
  close(graceMs: number, disconnect: () => void): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.#onNoCalls = () => {
        this.#onNoCalls = undefined;
        clearInterval(this.#anchor);
        disconnect();
        resolve();
      };
    });
    if (this.isEmpty) this.#onNoCalls?.();
    else if (graceMs <= MAX_TIMER_MS) {
      // The last first, so that no waiting call is sent in the room that a cancelled one leaves.
      const timeout = setTimeout(() => this.#calls.toArray().reverse().forEach(this.#cancel), graceMs);
      void this.#closing.then(() => clearTimeout(timeout));
    }
    return this.#closing;
  }
}
