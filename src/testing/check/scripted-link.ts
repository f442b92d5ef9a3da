import { Buffer } from "node:buffer";
import { type Address, type Link, NO_LISTENER } from "../../transport/link.js";

/** A link whose peer is the check itself, which decides how input is cut and when output is taken. */
export class ScriptedLink implements Link {
  listener = NO_LISTENER;
  readonly isFast = false;
  /** What was sent and not yet compared, with one character for each byte. */
  output = "";
  /** While true, a send does not finish. */
  isBlocked = false;
  isReading = false;
  hasEnded = false;
  #isSending = false;

  address(): Address {
    return { address: "127.0.0.1", port: 1 };
  }

  send(data: string | Uint8Array[]): boolean {
    this.output += (typeof data === "string" ? Buffer.from(data) : Buffer.concat(data)).toString("latin1");
    this.#isSending = this.isBlocked;
    return !this.isBlocked;
  }

  sendEnd(): boolean {
    this.hasEnded = true;
    return true;
  }

  setReading(reading: boolean): void {
    this.isReading = reading;
  }

  close(): void {
    this.hasEnded = true;
  }

  /** Lends the bytes as the fast transport does, so that a view which is kept of them shows. */
  deliver(bytes: Uint8Array): void {
    const lent = Buffer.from(bytes);
    this.listener.onSharedBytes(lent, lent.length);
    lent.fill("?");
  }

  unblock(): void {
    this.isBlocked = false;
    if (!this.#isSending) return;
    this.#isSending = false;
    this.listener.onSent();
  }
}
