import { Buffer } from "node:buffer";
import { Exchange } from "../../http/exchange.js";
import type { ResponseHead } from "../../http/response/head.js";
import type { Upgrade } from "../../spi/protocol.js";
import { namesProtocol } from "../../upgrade/negotiation.js";
import { writeChunk, writeLastChunk } from "../message-writer.js";
import type { Http1Connection } from "./connection.js";
import type { Http1Head } from "./request-head.js";
import { hasOption, writeHead, writeInformational } from "./response-writer.js";

/** An upgrade that was accepted and takes place when the request's body has arrived. */
export interface PendingSwitch {
  readonly head: ResponseHead;
  readonly token: string;
  readonly connect: Upgrade["connect"];
}

/** How the client finds the end of the response; `"unsent"` before its head has left. */
type Framing = "unsent" | "length" | "chunked" | "close";

/** One request on an HTTP/1.1 connection: chooses the response's framing, and writes it. */
export class Http1Exchange extends Exchange {
  readonly head: Http1Head;
  /** Whether another request may follow. */
  keepAlive: boolean;
  /** The client holds its body back until it gets 100 Continue. */
  awaitsContinue: boolean;
  /** Whether somebody began to read the body while some of it was still to come. */
  wasBodyDemanded = false;
  pendingSwitch: PendingSwitch | undefined = undefined;
  framing: Framing = "unsent";
  readonly #owner: Http1Connection;

  constructor(owner: Http1Connection, head: Http1Head) {
    super(owner.context, head, head.bodyLength !== 0);
    this.head = head;
    this.keepAlive = head.keepAlive;
    this.awaitsContinue = head.expectsContinue;
    this.#owner = owner;
  }

  writeInformational(status: number, fields: readonly string[]): void {
    if (status === 100) this.awaitsContinue = false;
    // RFC 9110 §15.2.
    if (this.head.version === "1.0") return;
    writeInformational(this.#owner.transport.writer, status, fields);
    this.#owner.commit();
  }

  writeHead(head: ResponseHead, isLast: boolean): void {
    // A handler that streams its response may read the body later, when it is too late for a 100.
    if (this.awaitsContinue && head.contentLength === -1 && !isLast && head.status < 300) this.sendContinue();
    const owner = this.#owner;
    const lengthLine = this.#chooseFraming(head, isLast);
    this.keepAlive &&= this.framing !== "close" && !hasOption(head, "close") && owner.mayPersist(this, head);
    let ending = "\r\n";
    if (!this.keepAlive) ending = "connection: close\r\n\r\n";
    else if (this.head.version === "1.0") ending = "connection: keep-alive\r\n\r\n";
    writeHead(owner.transport.writer, head, owner.context.timer.date, lengthLine + ending);
    owner.commit();
  }

  writeBody(chunk: Uint8Array | string, length: number): boolean {
    // Gathered as text, a high surrogate could pair with the next piece into fewer bytes than were counted.
    const mayPair = typeof chunk === "string" && (chunk.charCodeAt(chunk.length - 1) & 0xfc00) === 0xd800;
    this.#writeContent(mayPair ? Buffer.from(chunk) : chunk, length);
    return this.#owner.commit();
  }

  protected writeEnd(chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    if (length > 0) this.#writeContent(chunk, length);
    if (this.framing === "chunked") writeLastChunk(this.#owner.transport.writer, trailers);
    this.#owner.commit();
    this.#owner.proceed();
  }

  protected writeAbort(reason: Error): void {
    this.#owner.breakOff(reason);
  }

  offersUpgrade(token: string): boolean {
    const { method, headers, offersUpgrade } = this.head;
    return (
      method === "CONNECT" ||
      (offersUpgrade && headers.values("upgrade").some((offer) => namesProtocol(offer, token)))
    );
  }

  switchProtocols(head: ResponseHead, token: string, connect: Upgrade["connect"]): void {
    head.status = this.head.method === "CONNECT" ? 200 : 101;
    head.remove("upgrade");
    head.remove("connection");
    this.pendingSwitch = { head, token, connect };
    this.sendContinue();
    this.finish();
    this.#owner.proceed();
  }

  /** Writes the head that `switchProtocols` put off. */
  writeSwitch({ head, token }: PendingSwitch): void {
    const framing = head.status === 101 ? `connection: Upgrade\r\nupgrade: ${token}\r\n\r\n` : "\r\n";
    this.framing = "close";
    writeHead(this.#owner.transport.writer, head, this.#owner.context.timer.date, framing);
    this.#owner.commit();
  }

  onBodyDemand(): void {
    this.wasBodyDemanded = true;
    this.sendContinue();
    this.#owner.proceed();
  }

  onBodyConsumed(): void {
    if (this.isBodyPending) this.#owner.proceed();
  }

  /** Invites the body, if the client is waiting for that and it is not too late. */
  sendContinue(): void {
    if (!this.awaitsContinue || this.framing !== "unsent" || !this.isBodyPending) return;
    this.writeInformational(100, []);
  }

  /** Sets `framing`, and returns the header line that announces it (RFC 9112 §6.3). */
  #chooseFraming(head: ResponseHead, isLast: boolean): string {
    const { method, version } = this.head;
    // The client takes any 2xx to CONNECT for the start of a tunnel.
    if (method === "CONNECT" && head.status < 300) {
      this.framing = "close";
      return "";
    }
    if (!isLast && version === "1.1" && (head.contentLength === -1 || head.trailers.length > 0)) {
      this.framing = "chunked";
      return "transfer-encoding: chunked\r\n";
    }
    this.framing = isLast || head.contentLength !== -1 ? "length" : "close";
    return head.contentLength === -1 ? "" : `content-length: ${head.contentLength}\r\n`;
  }

  #writeContent(chunk: Uint8Array | string, length: number): void {
    const { writer } = this.#owner.transport;
    if (this.framing === "chunked") writeChunk(writer, chunk, length);
    else writer.write(chunk);
  }
}
