import { MartletError } from "../errors/martlet-error.js";
import { Budget } from "../spi/budget.js";
import type { Ledger } from "../transport/ledger/ledger.js";
import type { Message } from "./message.js";

/** How far reading runs ahead of a loop. */
const MAX_MESSAGES = 256;

/** Messages on their way to a `for await` loop, which may not have begun yet. */
export class Inbox {
  /** The length of the messages that are each too small to be charged. */
  smallLength = 0;
  readonly #ledger: Ledger | undefined;
  #messages: Message[] = [];
  #length = 0;
  #isBeingRead = false;
  #isEnded = false;
  #hasDiscarded = false;
  #wake: (() => void) | undefined;

  constructor(ledger: Ledger | undefined) {
    this.#ledger = ledger;
  }

  get isFull(): boolean {
    return this.#messages.length >= MAX_MESSAGES || this.#length >= Budget.watermarkOf(this.#ledger);
  }

  /** Full whatever the state of the budget, which must not decide whether a late loop loses messages. */
  get isOverflowing(): boolean {
    return this.#messages.length >= MAX_MESSAGES || this.#length >= Budget.watermarkOf(undefined);
  }

  get isBeingRead(): boolean {
    return this.#isBeingRead;
  }

  /** Returns false if the message is dropped. */
  push(message: Message): boolean {
    if (this.#hasDiscarded) return false;
    this.#messages.push(message);
    this.#length += message.length;
    if (message.length < Budget.MIN_CHARGE_BYTES) this.smallLength += message.length;
    this.#wake?.();
    return true;
  }

  /** Drops all messages, also future ones, because nobody is going to read them. */
  discard(): void {
    this.#hasDiscarded = true;
    this.#messages = [];
    this.#length = 0;
    this.smallLength = 0;
  }

  /** No more will come. What is waiting can still be read. */
  end(): void {
    this.#isEnded = true;
    this.#wake?.();
  }

  /**
   * Yields messages until the end. `onChange` is called when there is room again, and when the loop is left.
   * `onDone` is called when the loop is done with a message that is large enough to be charged.
   */
  async *read(onChange: () => void, onDone: () => void): AsyncGenerator<Message, void, undefined> {
    if (this.#isBeingRead)
      throw new MartletError("ERR_CONCURRENT_READ", "Another loop is reading this socket");
    if (this.#hasDiscarded) {
      const message = "Messages were discarded before this loop began; start it in an async onOpen";
      throw new MartletError("ERR_MESSAGES_DISCARDED", message);
    }
    this.#isBeingRead = true;
    try {
      while (this.#messages.length > 0 || !this.#isEnded) {
        const message = this.#messages.shift();
        if (message === undefined) {
          await this.#arrival();
          continue;
        }
        this.#length -= message.length;
        const isCharged = message.length >= Budget.MIN_CHARGE_BYTES;
        if (!isCharged) this.smallLength -= message.length;
        if (this.#messages.length === 0) onChange();
        try {
          yield message;
        } finally {
          if (isCharged) onDone();
        }
      }
    } finally {
      this.#isBeingRead = false;
      onChange();
    }
  }

  async #arrival(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
    this.#wake = undefined;
  }
}
