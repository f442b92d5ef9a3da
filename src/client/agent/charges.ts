import type { MartletError } from "../../errors/martlet-error.js";
import { type Account, MIN_CHARGE_BYTES } from "../../transport/ledger/account.js";
import type { Ledger } from "../../transport/ledger/ledger.js";

/** What a call holds itself, in a server's budget. What it has written is charged by its connection. */
export class CallCharges {
  readonly #ledger: Ledger;
  readonly #call: ChargedCall;
  #unread: Account | undefined;
  #kept: Account | undefined;

  constructor(ledger: Ledger, call: ChargedCall) {
    this.#ledger = ledger;
    this.#call = call;
  }

  /** So much of the response waits for its reader, which has just taken `readBytes`. */
  setUnread(bytes: number, readBytes: number): void {
    // It counts as output, since it waits for the server's own client, as a download does.
    if (bytes >= MIN_CHARGE_BYTES)
      this.#unread ??= this.#ledger.open({
        onRefused: (error) => this.#call.onOverBudget(error),
        output: () => [],
      });
    this.#unread?.setQueued(bytes);
    if (readBytes > 0) this.#unread?.noteProgress(readBytes);
  }

  /** So much of a streamed upload is held, mostly to send it again. */
  setKept(bytes: number): void {
    if (bytes >= MIN_CHARGE_BYTES)
      this.#kept ??= this.#ledger.open({ onRefused: () => this.#call.forgoReplay() });
    this.#kept?.setQueued(bytes);
  }
}

/** How a call hears that the budget has no room for it. */
export interface ChargedCall {
  onOverBudget(error: MartletError): void;
  forgoReplay(): void;
}
