import { Buffer } from "node:buffer";
import type { ServerRequest, ServerResponse, Transport } from "../../index.js";
import type { Application } from "./application.js";
import { unsupported } from "./internals.js";
import { BodyFeed, completeRequest, createRequest, isStreamWebSocket } from "./request.js";
import { parseFields, parseStatus } from "./response-head.js";
import type { NodeSocket, SocketUser } from "./socket.js";

const MAX_HEAD_BYTES = 64 * 1024;

/** The token under which the engine switches a request that asks for it. The peer never chooses that name. */
export function offeredProtocol(req: ServerRequest): string | undefined {
  const { method, version, headers } = req;
  if (method === "CONNECT") return "CONNECT";
  if (version === "2") return isStreamWebSocket(req) ? "websocket" : undefined;
  if (!headers.has("upgrade") || version === "1.0" || !headers.hasToken("connection", "upgrade"))
    return undefined;
  if (headers.hasToken("upgrade", "websocket")) return "websocket";
  return headers.values("upgrade").length > 0 ? "*" : undefined;
}

/** Gives a request that asks to switch to the `'upgrade'` or `'connect'` listeners, if they want it. */
export function emitUpgrade(
  { server, classes }: Application,
  socket: NodeSocket,
  req: ServerRequest,
  res: ServerResponse,
): boolean {
  const event = req.method === "CONNECT" ? "connect" : "upgrade";
  const { receivedBytes } = socket;
  const request = createRequest(classes, req, socket);
  request.upgrade = true;
  if (event === "upgrade" && !(server.shouldUpgradeCallback?.(request) ?? server.listenerCount(event) > 0)) {
    // The head is counted again when it becomes an ordinary request.
    socket.receivedBytes = receivedBytes;
    return false;
  }
  if (req.hasUnreadBody) new BodyFeed(req, request, socket, (error) => request.destroy(error));
  else completeRequest(request);
  surrenderSocket(socket, req, res, (head) => server.emit(event, request, socket, head) || socket.destroy());
  return true;
}

/** Leaves the answer to the program, which writes it to `socket`. `onReady` gets what followed the request. */
export function surrenderSocket(
  socket: NodeSocket,
  req: ServerRequest,
  res: ServerResponse,
  onReady?: (head: Buffer) => void,
): void {
  const token = offeredProtocol(req) as string;
  if (socket.transport === undefined) {
    socket.user = new StreamHandshake(socket, token, res);
    onReady?.(Buffer.alloc(0));
    return;
  }
  const connect = (transport: Transport): NodeSocket => {
    socket.takeOver(transport);
    socket.receivedBytes += onReady === undefined ? 0 : transport.reader.available;
    onReady?.(transport.reader.readBytes(transport.reader.available));
    return socket;
  };
  socket.user = undefined;
  res.upgrade({ token, upgrade: () => ({ writesHead: true, connect }) });
}

/** Reads the HTTP/1.1 answer that a program writes to the socket of a stream, and gives it in HTTP/2. */
class StreamHandshake implements SocketUser {
  readonly #socket: NodeSocket;
  readonly #token: string;
  readonly #res: ServerResponse;
  #text = "";

  constructor(socket: NodeSocket, token: string, res: ServerResponse) {
    this.#socket = socket;
    this.#token = token;
    this.#res = res;
    res.onFinish((error) => error && socket.destroy());
  }

  onRawWrite(chunk: Buffer): Buffer | undefined {
    try {
      if (this.#res.headSent) return void this.#res.write(chunk);
      this.#text += chunk.toString("latin1");
      const end = this.#text.indexOf("\r\n\r\n");
      if (end !== -1)
        return this.#answer(this.#text.slice(0, end), Buffer.from(this.#text.slice(end + 4), "latin1"));
      if (this.#text.length > MAX_HEAD_BYTES)
        throw unsupported("a tunnel without a response", "write a head first");
    } catch (error) {
      this.#socket.destroy(error as Error);
    }
    return undefined;
  }

  onClosing(error: Error | undefined): void {
    try {
      if (error === undefined && this.#res.headSent) this.#res.end();
    } catch {
      // The program has written less than the length that it announced, and the engine has aborted.
    }
    this.#res.abort(error);
    process.nextTick(() => this.#socket.destroy());
  }

  onClose(): void {}

  onTimeout(): boolean {
    return false;
  }

  #answer(head: string, rest: Buffer): Buffer | undefined {
    const res = this.#res;
    const status = parseStatus(head);
    const { "sec-websocket-accept": _, ...fields } = parseFields(head);
    for (const [name, values] of Object.entries(fields)) res.header(name, values);
    if (this.#token === "CONNECT" ? status >= 300 : status !== 101)
      return void res.status(status).write(rest);
    const connect = (transport: Transport): NodeSocket => this.#socket.takeOver(transport);
    if (res.upgrade({ token: this.#token, upgrade: () => ({ connect }) })) return rest;
    if (!res.closed) res.status(400).send("A WebSocket over HTTP/2 needs an extended CONNECT");
    this.#socket.destroy();
    return undefined;
  }
}
