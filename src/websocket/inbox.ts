import { MartletError } from "../errors/martlet-error.js";
import type { Message } from "./message.js";

/** How far reading runs ahead of a loop. */
const MAX_MESSAGES = 256;
const MAX_LENGTH = 256 * 1024;

/** Messages on their way to a `for await` loop, which may not have begun yet. */
export class Inbox {
  #messages: Message[] = [];
  #length = 0;
  #isBeingRead = false;
  #isEnded = false;
  #hasDiscarded = false;
  #wake: (() => void) | undefined;

  get isFull(): boolean {
    return this.#messages.length >= MAX_MESSAGES || this.#length >= MAX_LENGTH;
  }

  get isBeingRead(): boolean {
    return this.#isBeingRead;
  }

  push(message: Message): void {
    if (this.#hasDiscarded) return;
    this.#messages.push(message);
    this.#length += message.length;
    this.#wake?.();
  }

  /** Drops all messages, also future ones, because nobody is going to read them. */
  discard(): void {
    this.#hasDiscarded = true;
    this.#messages = [];
    this.#length = 0;
  }

  /** No more will come. What is waiting can still be read. */
  end(): void {
    this.#isEnded = true;
    this.#wake?.();
  }

  /** Yields messages until the end. `onChange` is called when there is room again, and when the loop is left. */
  async *read(onChange: () => void): AsyncGenerator<Message, void, undefined> {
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
        if (this.#messages.length === 0) onChange();
        yield message;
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
