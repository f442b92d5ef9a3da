import { IncomingMessage, ServerResponse } from "node:http";
import { type NodeRequest, type NodeResponse, type NodeServer, symbolOf } from "./internals.js";
import type { NodeSocket } from "./socket.js";

/** What makes `req` and `res`. */
export interface MessageClasses {
  readonly Request: new (socket: NodeSocket) => NodeRequest;
  readonly Response: new (request: NodeRequest, options: object) => NodeResponse;
}

/** A server of Node's, whose events lead to a program's code, and what its options say about messages. */
export class Application {
  readonly server: NodeServer;
  /** The classes that its options name. */
  readonly classes: MessageClasses;
  readonly uniqueHeaders: ReadonlySet<string> | undefined;
  readonly responseOptions: object;
  #listener: unknown;
  #listenerClasses: MessageClasses;

  constructor(server: NodeServer) {
    const option = (name: string): unknown => server[symbolOf(server, name)] ?? undefined;
    this.server = server;
    this.classes = {
      Request: option("IncomingMessage") ?? IncomingMessage,
      Response: option("ServerResponse") ?? ServerResponse,
    } as MessageClasses;
    this.uniqueHeaders = option("kUniqueHeaders") as Set<string> | undefined;
    this.responseOptions = { rejectNonStandardBodyWrites: server.rejectNonStandardBodyWrites };
    this.#listenerClasses = this.classes;
  }

  /**
   * The classes for the `'request'` listener. Express gives each message a prototype of its own, which up to
   * Node 24 takes most of its time. That costs nothing if the message has had this prototype from the start.
   */
  get listenerClasses(): MessageClasses {
    const listener = this.server._events.request;
    if (listener !== this.#listener) {
      const { request, response } = (listener ?? {}) as Record<string, unknown>;
      const fits = request instanceof IncomingMessage && response instanceof ServerResponse;
      const isPlain =
        (this.classes.Request as unknown) === IncomingMessage &&
        (this.classes.Response as unknown) === ServerResponse;
      this.#listener = listener;
      this.#listenerClasses = fits && isPlain ? classesWith(request, response) : this.classes;
    }
    return this.#listenerClasses;
  }
}

function classesWith(requestPrototype: object, responsePrototype: object): MessageClasses {
  function Request(this: object, socket: NodeSocket): void {
    (IncomingMessage as unknown as typeof Request).call(this, socket);
  }
  function Response(this: object, request: NodeRequest, options: object): void {
    (ServerResponse as unknown as typeof Response).call(this, request, options);
  }
  // V8 sizes an object by its constructor's ancestors. One that is too small turns into a slow dictionary.
  Object.setPrototypeOf(Request, IncomingMessage);
  Object.setPrototypeOf(Response, ServerResponse);
  Request.prototype = requestPrototype;
  Response.prototype = responsePrototype;
  return { Request, Response } as unknown as MessageClasses;
}
