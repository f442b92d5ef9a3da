import { Buffer } from "node:buffer";
import type { X509Certificate } from "node:crypto";
import { type AddressInfo, Socket, type SocketConstructorOpts } from "node:net";
import type {
  ConnectionInfo,
  ServerConnection,
  ServerRequest,
  ServerResponse,
  Transport,
} from "../../index.js";
import { type Callback, type NodeResponse, type NodeServer, nodeError, unsupported } from "./internals.js";

/** While HTTP has the transport, only HTTP hears when it drains, and a raw write has to look for itself. */
const DRAIN_POLL_MS = 20;
/** How much longer than it announces Node keeps an idle connection, where no option says. */
const KEEP_ALIVE_BUFFER_MS = 1000;

/** Whoever has a request under way on a socket. */
export interface SocketUser {
  /** The program writes to the socket itself. Returns what is left of `chunk` for the transport. */
  onRawWrite(chunk: Buffer): Buffer | undefined;
  /** The program ends or destroys the socket. */
  onClosing(error: Error | undefined): void;
  onClose(): void;
  /** Returns whether anybody listens. */
  onTimeout(): boolean;
}

/**
 * What a program sees as `req.socket`: one for each HTTP/1.1 connection, and one for each HTTP/2 stream. It
 * reads nothing until an upgrade makes it the connection of its transport. From then on it does what `toDuplex`
 * does, but cannot be that stream: programs have known this object, as a `net.Socket`, since `'connection'`.
 */
export class NodeSocket extends Socket implements ServerConnection {
  readonly server: NodeServer;
  readonly connection: ConnectionInfo;
  /** Unset for a stream that is no tunnel, and once the engine has begun to close the connection itself. */
  transport: Transport | undefined;
  user: SocketUser | undefined = undefined;
  /** The last response that went by way of a native router. */
  nativeResponse: ServerResponse | undefined = undefined;
  /** Requests that have arrived and have no answer yet. Counted only where they can wait for their start. */
  unanswered = 0;
  _httpMessage: NodeResponse | null = null;
  /** Whether `server` accepted the connection, rather than a native server in which it is mounted. */
  isManaged = false;
  /** Whether an upgrade has given the connection to the program. */
  isTakenOver = false;
  encrypted: true | undefined;
  requestCount = 0;
  receivedBytes = 0;
  sentBytes = 0;
  /** What a response has written since the peer fell behind. */
  waitingBytes = 0;
  #onDrained: Callback | undefined;
  #hasPeerEnded = false;

  constructor(server: NodeServer, connection: ConnectionInfo, transport: Transport | undefined) {
    super({ allowHalfOpen: true, highWaterMark: server.highWaterMark } as SocketConstructorOpts);
    this.server = server;
    this.connection = connection;
    this.transport = transport;
    this.encrypted = connection.tls === undefined ? undefined : true;
    this.on("close", this.#onClose).on("error", this.#onError).on("timeout", this.#onTimeout);
  }

  /** Whether it is an HTTP/1.1 connection with no request under way. */
  get isIdle(): boolean {
    const isAnswered = this.user === undefined && (this.nativeResponse?.closed ?? true);
    return isAnswered && this.unanswered === 0 && this.connection.protocol === "http1";
  }

  /** Makes this the connection of `transport`, which HTTP is done with. */
  takeOver(transport: Transport): this {
    this.transport = transport;
    this.user = undefined;
    this.nativeResponse = undefined;
    this._httpMessage = null;
    this.isTakenOver = true;
    (this as { readableFlowing: boolean | null }).readableFlowing = this.listenerCount("data") > 0 || null;
    this.off("timeout", this.#onTimeout);
    transport.setTimeout(0);
    return this;
  }

  /** Closes this object, and leaves its transport to the engine, which may still have a refusal to send. */
  abandon(error?: Error): void {
    this.transport = undefined;
    this.destroy(error);
  }

  /** Applies the server's `keepAliveTimeout`, as it is now, to a connection that is between requests. */
  awaitNextRequest(): void {
    const { transport, server } = this;
    if (!this.isManaged || !this.isIdle || transport?.reader.available !== 0 || !server.listening) return;
    const { keepAliveTimeout, keepAliveTimeoutBuffer = KEEP_ALIVE_BUFFER_MS } = server;
    transport.setTimeout(keepAliveTimeout > 0 ? keepAliveTimeout + keepAliveTimeoutBuffer : 0);
  }

  /** Restarts the time of `setTimeout`. */
  touch(): void {
    if (this.timeout) (this as unknown as { _unrefTimer(): void })._unrefTimer();
  }

  /** What has arrived since an upgrade and is unread, which the transport charges to the memory budget. */
  get heldBytes(): number {
    return this.readableLength;
  }

  onData(): void {
    const { reader } = this.transport ?? {};
    if (reader === undefined || reader.available === 0) return;
    this.receivedBytes += reader.available;
    this.touch();
    if (!this.push(reader.readBytes(reader.available))) this.transport?.pause();
  }

  onDrain(): void {
    this.touch();
    this.#releaseWriter(undefined);
  }

  onEnd(): void {
    this.#hasPeerEnded = true;
    this.push(null);
    this.read(0);
  }

  /** Node leaves an upgraded socket open at `close`, too. */
  onShutdown(): void {}

  onClose(error?: Error): void {
    // After an orderly end, what has arrived can still be read.
    if (error === undefined && this.#hasPeerEnded && !this.readableEnded)
      this.once("end", () => this.destroy());
    else this.abandon(error);
  }

  override address(): AddressInfo | object {
    const { localAddress, localPort } = this.connection;
    return endpoint(localAddress, localPort);
  }

  /** `net.Socket` gets `remoteAddress` and its like from here. */
  _getpeername(): object {
    return endpoint(this.connection.remoteAddress, this.connection.remotePort);
  }

  _getsockname(): object {
    return this.address();
  }

  get authorized(): boolean | undefined {
    return this.connection.tls?.authorized;
  }

  get alpnProtocol(): string | false | undefined {
    return this.encrypted && (this.connection.tls?.alpn ?? false);
  }

  get servername(): string | false | undefined {
    return this.encrypted && (this.connection.tls?.serverName ?? false);
  }

  getProtocol(): string | null {
    return this.connection.tls?.version ?? null;
  }

  getPeerX509Certificate(): X509Certificate | undefined {
    return this.connection.tls?.peerCertificate;
  }

  getPeerCertificate(): object {
    return this.getPeerX509Certificate()?.toLegacyObject() ?? {};
  }

  getCipher(): never {
    throw unsupported("socket.getCipher()", "restrict the option ciphers instead");
  }

  override setEncoding(encoding?: BufferEncoding): this {
    if (this.isTakenOver) return super.setEncoding(encoding);
    throw nodeError(
      "ERR_HTTP_SOCKET_ENCODING",
      "The encoding of a socket that carries HTTP cannot be changed",
    );
  }

  /** Without a handle, `net.Socket` would add a listener for each call. The same goes for `unref`. */
  override ref(): this {
    return this;
  }

  override unref(): this {
    return this;
  }

  override resetAndDestroy(): this {
    this.transport?.destroy(undefined, { reset: true });
    return this.destroy();
  }

  override destroy(error?: Error): this {
    this.setTimeout(0);
    return super.destroy(error);
  }

  override read(size?: number): Buffer | string | null {
    const data = super.read(size);
    // `_read` comes while the bytes are still here, so the transport would go on charging them.
    if (data !== null && this.readableLength === 0) this._read();
    return data;
  }

  override _read(): void {
    if (this.isTakenOver) this.transport?.resume();
  }

  override _write(data: Buffer | string, encoding: BufferEncoding, done: Callback): void {
    // A stream's writer may reuse its buffer once `done` is called, and a transport may hold on to it.
    this.#send(typeof data === "string" ? Buffer.from(data, encoding) : Buffer.from(data), done);
  }

  override _writev(writes: { chunk: Buffer | string; encoding: BufferEncoding }[], done: Callback): void {
    const chunks = writes.map(({ chunk, encoding }) =>
      typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk,
    );
    this.#send(Buffer.concat(chunks), done);
  }

  override _final(done: Callback): void {
    this.user?.onClosing(undefined);
    if (this.isTakenOver) this.transport?.endWrite();
    else this.transport?.end();
    done();
  }

  override _destroy(error: Error | null, done: Callback): void {
    this.user?.onClosing(error ?? undefined);
    // A finished stream has promised that its output will be sent.
    if (error === null && this.writableFinished) this.transport?.end();
    else this.transport?.destroy(error ?? undefined);
    this.#releaseWriter(error ?? nodeError("ECANCELED", "The connection closed before the write was sent"));
    done(error);
    process.nextTick(() => this.emit("close", error !== null));
  }

  #send(chunk: Buffer, done: Callback): void {
    const rest = this.user === undefined ? chunk : this.user.onRawWrite(chunk);
    this.touch();
    this.#onDrained = (error) => {
      this.sentBytes += chunk.length;
      done(error);
    };
    if (rest === undefined || this.transport?.write(rest)) this.#releaseWriter(undefined);
    else if (this.transport === undefined)
      this.#releaseWriter(unsupported("writing to the socket of an HTTP/2 request", "write to the response"));
    else if (!this.isTakenOver) this.#pollForDrain();
  }

  #pollForDrain(): void {
    if (this.transport?.bufferedBytes === 0) this.onDrain();
    else if (!this.destroyed) setTimeout(() => this.#pollForDrain(), DRAIN_POLL_MS);
  }

  #releaseWriter(error: Error | undefined): void {
    const done = this.#onDrained;
    this.#onDrained = undefined;
    done?.(error);
  }

  #onClose(): void {
    this.user?.onClose();
  }

  /** It stays after an upgrade, so that a peer's reset cannot end the process. */
  #onError(error: Error): void {
    if (!this.isTakenOver && !reported.has(this) && !reportClientError(this, error)) this.destroy(error);
  }

  #onTimeout(): void {
    // Native routes and other protocols have timeouts of their own.
    if (this.user === undefined && !this.isIdle) return;
    const isHeard = this.user?.onTimeout();
    if (!this.server.emit("timeout", this) && !isHeard) this.destroy();
  }
}

// The typings declare these as fields, which a subclass cannot replace by getters.
const streamLength = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Socket.prototype),
  "writableLength",
)?.get;
const getters: Record<string, (this: NodeSocket) => unknown> = {
  pending: () => false,
  bytesRead() {
    return this.receivedBytes;
  },
  bytesWritten() {
    return this.sentBytes + streamLength?.call(this);
  },
  writableLength() {
    return this.waitingBytes + streamLength?.call(this);
  },
};
for (const [name, get] of Object.entries(getters)) Object.defineProperty(NodeSocket.prototype, name, { get });

const reported = new WeakSet<NodeSocket>();

/** Emits `'clientError'`, which a socket has only once. Returns whether anybody listens. */
export function reportClientError(socket: NodeSocket, error: Error): boolean {
  reported.add(socket);
  return socket.server.emit("clientError", error, socket);
}

function endpoint(address: string | undefined, port: number | undefined): object {
  return address === undefined ? {} : { address, family: address.includes(":") ? "IPv6" : "IPv4", port };
}

/** The socket of each connection that has one. */
export const sockets = new WeakMap<ConnectionInfo, NodeSocket>();

/** The socket that `req` came on. */
export function socketOf({ connection, version }: ServerRequest, server: NodeServer): NodeSocket {
  if (version === "2" || connection.transport === undefined)
    return new NodeSocket(server, connection, undefined);
  let socket = sockets.get(connection);
  if (socket === undefined) {
    socket = new NodeSocket(server, connection, connection.transport);
    sockets.set(connection, socket);
  }
  return socket;
}
