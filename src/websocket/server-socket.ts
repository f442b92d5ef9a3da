import type { WebSocketConnection } from "./connection.js";
import type { Sendable } from "./message.js";
import { WebSocket } from "./socket.js";
import { Subscriptions } from "./subscriptions.js";
import { AUDIENCES, checkTopic, PUBLISH_FROM, type Topics } from "./topics.js";

/** The server's end of a WebSocket, which can also join topics. */
export class ServerWebSocket<Data = undefined> extends WebSocket<Data> {
  readonly #connection: WebSocketConnection;
  readonly #topics: Topics;

  /** @internal */
  constructor(connection: WebSocketConnection, protocol: string | undefined, data: Data, topics: Topics) {
    super(connection, protocol, data);
    this.#connection = connection;
    this.#topics = topics;
  }

  /** The topics that it is subscribed to. Empty once it closes. */
  get subscriptions(): string[] {
    return this.#connection.subscriptions?.names ?? [];
  }

  /** Receives what is published to `topic` from now on, until `unsubscribe` or the close. */
  subscribe(topic: string): void {
    checkTopic(topic);
    const connection = this.#connection;
    if (connection.state !== "open") return;
    connection.subscriptions ??= new Subscriptions(connection, this.#topics[AUDIENCES]);
    connection.subscriptions.add(topic);
  }

  /** Receives nothing that is published to `topic` from now on. */
  unsubscribe(topic: string): void {
    this.#connection.subscriptions?.delete(topic);
  }

  /** Sends a message to the other subscribers of `topic`. To include this socket, use `Topics.publish`. */
  publish(topic: string, data: Sendable): void {
    this.#topics[PUBLISH_FROM](this.#connection, topic, data);
  }
}
