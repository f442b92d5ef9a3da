import type { Buffer } from "node:buffer";
import { DataReader } from "../../buffers/data-reader.js";
import type { ConnectionContext, Upgrade } from "../../spi/protocol.js";
import type { Account } from "../../transport/ledger/account.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import { namesProtocol } from "../../upgrade/negotiation.js";
import { ErrorCode } from "../errors.js";
import type { Stream } from "../stream.js";
import { StreamTransport } from "./stream-transport.js";

/** The stream of a CONNECT. A client may send before it has our answer, so input waits until `open`. */
export class Tunnel {
  /** Set by `open`. */
  transport: StreamTransport | undefined;
  readonly #stream: Stream;
  readonly #protocol: string | undefined;
  readonly #early = new DataReader();
  #earlyAccount: Account | undefined;

  /** `protocol` is that of an extended CONNECT. */
  constructor(stream: Stream, protocol: string | undefined, ledger: Ledger | undefined) {
    this.#earlyAccount = ledger?.open(stream);
    this.#stream = stream;
    this.#protocol = protocol;
  }

  /** A plain CONNECT names no protocol, and takes any. */
  offers(token: string): boolean {
    return this.#protocol === undefined || namesProtocol(this.#protocol, token);
  }

  open(token: string, connect: Upgrade["connect"], context: ConnectionContext): void {
    const stream = this.#stream;
    const abortCode = this.#protocol === undefined ? ErrorCode.CONNECT_ERROR : ErrorCode.CANCEL;
    const transport = new StreamTransport(stream, context, abortCode);
    this.transport = transport;
    transport.handOver(token, () => connect(transport, context));
    if (this.#early.available > 0) transport.onStreamData(this.#early.readBytes(this.#early.available));
    this.#early.compact();
    this.closeEarlyAccount();
    if (!stream.isReceiving) transport.onStreamEnd();
  }

  onData(chunk: Buffer): void {
    if (this.transport === undefined) this.#early.append(chunk);
    else this.transport.onStreamData(chunk);
    this.#earlyAccount?.setQueued(this.#early.available);
  }

  /** No more input will wait for `open`. */
  closeEarlyAccount(): void {
    this.#earlyAccount?.clear();
    this.#earlyAccount = undefined;
  }
}
