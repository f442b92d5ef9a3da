import {
  type Filter,
  HttpError,
  MediaType,
  type Next,
  type ServerRequest,
  type ServerResponse,
} from "../../../index.js";
import type { Component } from "./component.js";

/** What `@Status`, `@Header`, `@Produces` and `@Consumes` say about one route. */
export class RouteContent {
  readonly status: number | undefined;
  readonly #headers;
  readonly #produces: readonly string[] | undefined;
  readonly #consumes: readonly string[] | undefined;
  /** An error, or the next route's answer, must not be cached or labelled as this route's. */
  readonly #undo = new WeakMap<ServerRequest, () => void>();

  /** A method's own replaces its class's, and a subclass's the one that it inherits. */
  constructor(component: Component, member: string) {
    const declared = <Kind extends "status" | "header" | "produces" | "consumes">(kind: Kind) => [
      ...component.on(undefined, kind),
      ...component.on(member, kind),
    ];
    this.status = declared("status").at(-1)?.status;
    this.#headers = declared("header");
    this.#produces = declared("produces").at(-1)?.types;
    this.#consumes = declared("consumes").at(-1)?.types;
  }

  /** The type to answer `req` with, if the route declares any. */
  typeFor(req: ServerRequest): string | undefined {
    return this.#produces && req.headers.bestAccepted(this.#produces);
  }

  /** What runs in front of the route's method: nothing, if nothing is declared. */
  get filters(): Filter[] {
    const isDeclared = this.status || this.#headers.length > 0 || this.#produces || this.#consumes;
    return isDeclared ? [(req, res, next) => this.#filter(req, res, next)] : [];
  }

  /** The `next` for the route's method. */
  passing(req: ServerRequest, next: Next): Next {
    const undo = this.#undo.get(req);
    if (undo === undefined) return next;
    return () => {
      undo();
      return next();
    };
  }

  async #filter(req: ServerRequest, res: ServerResponse, next: Next): Promise<void> {
    this.#checkBody(req);
    if (this.#produces !== undefined) res.vary("accept");
    const headers = [...this.#typeHeader(req), ...this.#headers];
    const status = res.statusCode;
    const earlier = headers.map(({ name }) => ({ name, value: res.getHeader(name) ?? [] }));
    const undo = (): void => {
      if (res.headSent) return;
      res.status(status);
      for (const { name, value } of earlier) res.header(name, value);
    };
    this.#undo.set(req, undo);
    res.status(this.status ?? status);
    for (const { name, value } of headers) res.header(name, value);
    try {
      await next();
    } catch (error) {
      undo();
      throw error;
    }
  }

  #checkBody({ method, headers }: ServerRequest): void {
    const ranges = this.#consumes;
    if (ranges === undefined || ranges.some((range) => headers.contentType?.matches(range))) return;
    // Over HTTP/2 no header need announce a body, so the method says whether to expect one.
    const expectsBody = headers.has("transfer-encoding") || !/^(?:GET|HEAD|DELETE|OPTIONS)$/.test(method);
    if (headers.contentLength === undefined ? !expectsBody : headers.contentLength === 0) return;
    throw new HttpError(415, `The content type is not supported here; send ${ranges.join(" or ")}`, {
      code: "ERR_UNSUPPORTED_TYPE",
      headers: { accept: ranges.join(", ") },
    });
  }

  #typeHeader(req: ServerRequest): { name: string; value: string }[] {
    if (this.#produces === undefined) return [];
    const type = this.typeFor(req);
    if (type === undefined) {
      const message = `No accepted type is available here; accept ${this.#produces.join(" or ")}`;
      throw new HttpError(406, message, { code: "ERR_NOT_ACCEPTABLE" });
    }
    const needsCharset = type.startsWith("text/") && MediaType.of(type).charset === undefined;
    return [{ name: "content-type", value: needsCharset ? `${type}; charset=utf-8` : type }];
  }
}
