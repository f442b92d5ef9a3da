// The ways in which a conversation is replayed. Each ends with the connection closed.

import { Buffer } from "node:buffer";
import { setImmediate as nextTurn } from "node:timers/promises";
import { differenceOf, excerpt, type Step } from "./conversation.js";
import { Finding, type Replay } from "./replay.js";

/** About what one read of a socket brings. */
const FLOOD_READ_BYTES = 64 * 1024;
/** A flood ends after so many reads that added no output. */
const FLOOD_IDLE_READS = 16;

/** One replay. `when` begins the sentence that reports it. */
export interface Trial {
  readonly when: string;
  run(replay: Replay): Promise<void>;
}

/** The trials of a conversation. Those of one list would mostly repeat each other's finding. */
export class Trials {
  readonly #steps: readonly Step[];
  readonly #maxBufferedBytes: number;
  /** What followed the last reply when the conversation was sent whole. */
  #farewell: string | undefined;

  constructor(steps: readonly Step[], maxBufferedBytes: number) {
    this.#steps = steps;
    this.#maxBufferedBytes = maxBufferedBytes;
  }

  get whole(): Trial {
    return { when: "Sent whole", run: (replay) => this.#converse(replay, (bytes) => [bytes]) };
  }

  get lists(): Trial[][] {
    const singly = (bytes: Buffer): Buffer[] => Array.from(bytes, (byte) => Buffer.of(byte));
    return [
      [
        ...this.#atEachByte("Split", (replay, step, at) =>
          this.#converse(replay, (bytes, index) =>
            index === step ? [bytes.subarray(0, at), bytes.subarray(at)] : [bytes],
          ),
        ),
        { when: "Sent a byte at a time", run: (replay) => this.#converse(replay, singly) },
      ],
      ...(["end", "reset"] as const).map((how) =>
        this.#atEachByte(`Cut off by the peer's ${how}`, async (replay, step, at) => {
          await this.#playUpTo(replay, step, at);
          await replay.leave(how);
        }),
      ),
      this.#atEachByte("Shut down", (replay, step, at) => this.#shutDown(replay, step, at)),
      this.#floods(),
    ];
  }

  #atEachByte(what: string, run: (replay: Replay, step: number, at: number) => Promise<void>): Trial[] {
    return this.#steps.flatMap(({ send }, step) =>
      Array.from({ length: send.length + 1 }, (_, at) => ({
        when: `${what} at byte ${at} of step ${step}, before ${excerpt(send.toString("latin1", at), 16)}`,
        run: (replay: Replay) => run(replay, step, at),
      })),
    );
  }

  async #converse(replay: Replay, cut: (bytes: Buffer, step: number) => Buffer[]): Promise<void> {
    for (const [index, { send, expect }] of this.#steps.entries()) {
      await replay.send(...cut(send, index));
      await replay.expect(index, expect);
    }
    await replay.leave("end");
    const { output } = replay.link;
    this.#farewell ??= output;
    if (output !== this.#farewell) {
      throw new Finding(`what follows the last reply ${differenceOf(output, this.#farewell)}`);
    }
  }

  async #playUpTo(replay: Replay, step: number, at: number): Promise<void> {
    for (const [index, { send, expect }] of this.#steps.slice(0, step).entries()) {
      await replay.send(send);
      await replay.expect(index, expect);
    }
    await replay.send(this.#steps[step].send.subarray(0, at));
  }

  /** A protocol may say what it likes at a shutdown, but must not leave a whole request without a word. */
  async #shutDown(replay: Replay, step: number, at: number): Promise<void> {
    const { send, expect } = this.#steps[step];
    const { link } = replay;
    await this.#playUpTo(replay, step, at);
    replay.shutdown();
    if (at > 0 && at === send.length && expect !== "") {
      await replay.until(() => link.output !== "" || link.hasEnded);
      if (link.output === "") throw new Finding("the reply was lost; finish what is in flight in onShutdown");
    }
    await replay.send(send.subarray(at));
    await replay.leave("end");
  }

  #floods(): Trial[] {
    const marked = this.#steps.findIndex(({ repeat }) => repeat);
    const last = this.#steps.findLastIndex(({ send, expect }) => send.length > 0 && expect !== "");
    const step = marked === -1 ? last : marked;
    if (step === -1 || this.#steps[step].send.length === 0) return [];
    return [
      {
        when: `With a peer that repeats step ${step} and does not read`,
        run: (replay) => this.#flood(replay, step),
      },
    ];
  }

  async #flood(replay: Replay, step: number): Promise<void> {
    const { link, connection } = replay;
    const { send } = this.#steps[step];
    const read = Buffer.alloc(Math.ceil(FLOOD_READ_BYTES / send.length) * send.length, send);
    await this.#playUpTo(replay, step, 0);
    link.isBlocked = true;
    for (let idleReads = 0; idleReads < FLOOD_IDLE_READS && !link.hasEnded; ) {
      const before = connection.transport.bufferedBytes;
      if (link.isReading && before > this.#maxBufferedBytes) {
        throw new Finding(
          `it still reads with ${before} bytes of output waiting (maxBufferedBytes); pause when write() returns false`,
        );
      }
      await (link.isReading ? replay.send(read) : nextTurn());
      idleReads = connection.transport.bufferedBytes > before ? 0 : idleReads + 1;
    }
    replay.enter(() => link.unblock());
    await replay.require(() => link.isReading || link.hasEnded, "it did not resume when the peer caught up");
    await replay.leave("reset");
  }
}
