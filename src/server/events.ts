import { invalidArgument } from "../errors/martlet-error.js";
import type { ServerRequest } from "../http/request/request.js";
import type { ServerResponse } from "../http/response/response.js";
import type { Logger } from "../logging/logger.js";
import { callListener } from "../logging/logger.js";
import type { ConnectionInfo } from "../transport/connection-info.js";

/** What `server.on` can observe, with the arguments of each event. */
export interface ServerEvents {
  /** A connection is past its PROXY header and TLS handshake, and its protocol is about to be chosen. */
  connectionOpened: [connection: ConnectionInfo];
  /** Follows each `connectionOpened` once. `error` says why, if the end was not an orderly one. */
  connectionClosed: [connection: ConnectionInfo, error: Error | undefined];
  /** A request's head has arrived, and no filter has run yet. */
  requestReceived: [req: ServerRequest];
  /** The response is complete, or was cut short by `error`. */
  responseSent: [req: ServerRequest, res: ServerResponse, error: Error | undefined];
  /** A peer broke a protocol, TLS and PROXY included. */
  protocolError: [error: Error, connection: ConnectionInfo];
}

/** A function that observes the event `Name`. */
export type Observer<Name extends keyof ServerEvents> = (...args: ServerEvents[Name]) => unknown;

/** The observers of one event. What they throw or reject with is logged, and goes no further. */
export class Channel<Args extends unknown[]> {
  /** Checked before `emit`, so that an event which nobody observes costs one comparison. */
  isObserved = false;
  /** How messages speak of an observer. */
  readonly #subject: string;
  readonly #logger: Logger;
  /** Replaced and never changed, since an observer may add or remove one. */
  #observers: readonly ((...args: Args) => unknown)[] = [];

  constructor(name: string, logger: Logger) {
    this.#subject = `An observer of "${name}"`;
    this.#logger = logger;
  }

  add(observer: (...args: Args) => unknown): void {
    if (typeof observer !== "function") {
      throw invalidArgument(`${this.#subject} must be a function`);
    }
    if (!this.#observers.includes(observer)) this.#observers = [...this.#observers, observer];
    this.isObserved = true;
  }

  remove(observer: (...args: Args) => unknown): void {
    this.#observers = this.#observers.filter((other) => other !== observer);
    this.isObserved = this.#observers.length > 0;
  }

  emit(...args: Args): void {
    for (const observer of this.#observers) callListener(this.#logger, this.#subject, observer, ...args);
  }
}

export type Channels = { readonly [Name in keyof ServerEvents]: Channel<ServerEvents[Name]> };

export function createChannels(logger: Logger): Channels {
  return {
    connectionOpened: new Channel("connectionOpened", logger),
    connectionClosed: new Channel("connectionClosed", logger),
    requestReceived: new Channel("requestReceived", logger),
    responseSent: new Channel("responseSent", logger),
    protocolError: new Channel("protocolError", logger),
  };
}
