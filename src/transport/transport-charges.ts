import type { WriteBuffer } from "../buffers/write-buffer.js";
import type { MartletError } from "../errors/martlet-error.js";
import type { Account, AccountHolder } from "./ledger/account.js";
import type { Ledger } from "./ledger/ledger.js";

/** How a transport hears from the ledger. */
export interface ChargedTransport {
  onTurn(): void;
  onRefused(error: MartletError): void;
}

/** The accounts of a transport, which has them only while it holds enough to be charged. */
export class TransportCharges implements AccountHolder {
  /** The pieces of the `send` in flight. */
  #sending: Uint8Array[] | undefined;
  readonly #unsent: Account;
  readonly #ledger: Ledger;
  readonly #transport: ChargedTransport;
  readonly #output: WriteBuffer;
  #unread: Account | undefined;

  constructor(ledger: Ledger, output: WriteBuffer, transport: ChargedTransport) {
    this.#ledger = ledger;
    this.#transport = transport;
    this.#output = output;
    this.#unsent = ledger.open(this);
  }

  get isWaiting(): boolean {
    return this.#unread?.isWaiting === true;
  }

  get isEmpty(): boolean {
    return this.#unsent.isEmpty && this.#unread?.isEmpty !== false;
  }

  /** A `send` has not finished at once. What it took from the shared storage, it has copied. */
  onSending(data: string | Uint8Array[]): void {
    const { buffer } = this.#output.storage;
    if (typeof data !== "string") this.#sending = data.filter((piece) => piece.buffer !== buffer);
  }

  onSent(bytes: number): void {
    this.#sending = undefined;
    this.#unsent.noteProgress(bytes);
  }

  setUnsent(bytes: number): void {
    this.#unsent.setQueued(bytes);
  }

  /** With `wantsMore`, the protocol has left the bytes unread because they are not yet all that it needs. */
  setUnread(bytes: number, wantsMore: boolean): void {
    if (bytes === 0 && this.#unread === undefined) return;
    this.#unread ??= this.#ledger.open(this.#transport);
    const account = this.#unread;
    // A short pause in the middle of a message must not cost it its turn.
    const isGathering = wantsMore || (account.gathered > 0 && bytes >= account.gathered);
    if (bytes > account.gathered) account.noteProgress(bytes - account.gathered);
    account.setQueued(isGathering ? 0 : bytes);
    account.hold(isGathering ? bytes : 0);
  }

  clear(): void {
    this.#unsent.clear();
    this.#unread?.clear();
  }

  output(): Uint8Array[] {
    return [...(this.#sending ?? []), ...this.#output.pieces];
  }

  onRefused(error: MartletError): void {
    this.#transport.onRefused(error);
  }
}
