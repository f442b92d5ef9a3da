import { HttpError, type ServerRequest } from "../../index.js";
import { type Message, type ServerWebSocket, type WebSocketHandler, webSocket } from "../../websocket.js";
import type { Executor } from "./executor.js";
import { type ClientMessage, CloseCode, readMessage, SUBPROTOCOL } from "./messages.js";
import type { SocketSettings } from "./options.js";
import { isJsonObject, type JsonObject } from "./parameters.js";
import { SocketOperations } from "./socket-operations.js";

/** Its `data` is the handshake. */
type Socket = ServerWebSocket<ServerRequest<unknown>>;

export function socketHandler(executor: Executor, settings: SocketSettings): WebSocketHandler<unknown> {
  const { initTimeoutMs: _, onConnect: __, ...options } = settings;
  return webSocket<ServerRequest<unknown>, unknown>(
    {
      onUpgrade: (req) => ({ data: req }),
      onOpen: (socket) => new Session(socket, executor, settings).run(),
    },
    {
      ...options,
      maxMessageBytes: options.maxMessageBytes ?? executor.settings.limits.maxRequestBytes,
      protocols: [SUBPROTOCOL],
    },
  );
}

/** The server's side of graphql-transport-ws on one socket. */
class Session {
  readonly #socket: Socket;
  readonly #executor: Executor;
  readonly #settings: SocketSettings;
  readonly #initTimer: NodeJS.Timeout;
  /** Exists once the connection has been acknowledged. */
  #operations: SocketOperations | undefined;

  constructor(socket: Socket, executor: Executor, settings: SocketSettings) {
    this.#socket = socket;
    this.#executor = executor;
    this.#settings = settings;
    const reason = `No connection_init within ${settings.initTimeoutMs} ms (webSocket.initTimeoutMs)`;
    this.#initTimer = setTimeout(() => socket.close(CloseCode.INIT_TIMEOUT, reason), settings.initTimeoutMs);
  }

  /** Resolves when the socket has closed. */
  async run(): Promise<void> {
    const socket = this.#socket;
    if (socket.protocol !== SUBPROTOCOL) {
      socket.close(CloseCode.WRONG_SUBPROTOCOL, `The subprotocol must be ${SUBPROTOCOL}`);
    }
    try {
      for await (const data of socket) {
        if (socket.state !== "open") break;
        await this.#receive(data);
      }
    } finally {
      clearTimeout(this.#initTimer);
      this.#operations?.cancelAll();
    }
  }

  #receive(data: Message): unknown {
    let message: ClientMessage;
    try {
      message = readMessage(data);
    } catch (error) {
      return this.#socket.close(CloseCode.BAD_MESSAGE, (error as Error).message);
    }
    switch (message.type) {
      case "connection_init":
        return this.#initialise(message.payload);
      case "subscribe":
        if (this.#operations === undefined)
          return this.#socket.close(CloseCode.NOT_INITIALISED, "Unauthorized");
        if (!this.#operations.has(message.id)) return this.#operations.start(message.id, message.payload);
        return this.#socket.close(CloseCode.ID_IN_USE, `Subscriber for ${message.id} already exists`);
      case "complete":
        return this.#operations?.cancel(message.id);
      case "ping":
        return this.#send("pong", message.payload);
      case "pong":
        return undefined;
    }
  }

  async #initialise(params: JsonObject | undefined): Promise<void> {
    const socket = this.#socket;
    if (this.#operations !== undefined) {
      return socket.close(CloseCode.INITIALISED_TWICE, "Too many initialisation requests");
    }
    clearTimeout(this.#initTimer);
    try {
      const verdict = await this.#settings.onConnect?.(params, socket.data);
      if (verdict === false || verdict === null) return socket.close(CloseCode.FORBIDDEN, "Forbidden");
      this.#send("connection_ack", isJsonObject(verdict) ? verdict : undefined);
      this.#operations = new SocketOperations(socket, this.#executor, params);
    } catch (err) {
      if (err instanceof HttpError && err.status < 500) return socket.close(CloseCode.FORBIDDEN, err.message);
      socket.data.connection.logger.error({ err }, "The onConnect of a GraphQL route failed");
      socket.close(CloseCode.INTERNAL_ERROR, "Unexpected error");
    }
  }

  #send(type: string, payload: JsonObject | undefined): void {
    this.#socket.send(JSON.stringify({ type, payload }));
  }
}
