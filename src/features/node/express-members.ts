// Much middleware assumes a few members that Express adds. Behind `nodeFilter` there is no Express to add them.

import { IncomingMessage, ServerResponse } from "node:http";

export class MiddlewareRequest extends IncomingMessage {
  ip = this.socket.remoteAddress;
  /** Every setting is off, as `trust proxy` is by default. */
  app = { get: (): false => false };

  get(name: string): string | string[] | undefined {
    return this.headers[name.toLowerCase()];
  }
}

export class MiddlewareResponse extends ServerResponse {
  locals = {};

  status(code: number): this {
    this.statusCode = code;
    return this;
  }

  append(name: string, value: string | string[]): this {
    return this.appendHeader(name, value);
  }

  json(value: unknown): this {
    return this.#endAs("application/json; charset=utf-8", JSON.stringify(value));
  }

  send(body: unknown = ""): this {
    if (typeof body === "string") return this.#endAs("text/plain; charset=utf-8", body);
    return body instanceof Uint8Array ? this.#endAs("application/octet-stream", body) : this.json(body);
  }

  #endAs(type: string, body: Uint8Array | string): this {
    if (!this.hasHeader("content-type")) this.setHeader("Content-Type", type);
    return this.end(body);
  }
}
