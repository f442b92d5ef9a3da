// Much middleware assumes a few members that Express adds. Behind `nodeFilter` there is no Express to add them.
// They stand on prototypes, so that an Express application behind the filter replaces them with its own.

import { IncomingMessage, ServerResponse } from "node:http";

export class MiddlewareRequest extends IncomingMessage {
  get ip(): string | undefined {
    return this.socket.remoteAddress;
  }

  set ip(value: string | undefined) {
    Object.defineProperty(this, "ip", { value, writable: true, configurable: true, enumerable: true });
  }

  get(name: string): string | string[] | undefined {
    return this.headers[name.toLowerCase()];
  }
}

// Every setting is off, as `trust proxy` is by default.
Object.assign(MiddlewareRequest.prototype, { app: { get: (): false => false } });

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
