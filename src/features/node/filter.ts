import { type ServerResponse as HttpResponse, type IncomingMessage, Server } from "node:http";
import { type Filter, HttpError, type ServerRequest } from "../../index.js";
import { invalidArgument } from "../../spi.js";
import { Application } from "./application.js";
import { Bridge } from "./bridge.js";
import { MiddlewareRequest, MiddlewareResponse } from "./express-members.js";
import { SHARED_BRIDGE } from "./handler.js";
import { copyHeadersToNative, copyHeadersToNode } from "./header-copies.js";
import type { NodeServer } from "./internals.js";
import { replayResponse } from "./replay.js";
import { socketOf } from "./socket.js";

/** Middleware as Connect and Express take it. It may declare their types for `req` and `res`. */
export type NodeMiddleware = {
  run(req: IncomingMessage, res: HttpResponse, next: (error?: unknown) => void): unknown;
}["run"];

let application: Application | undefined;

/**
 * Runs middleware in front of native handlers. The headers that it sets stay, its hooks on `writeHead`, `write`
 * and `end` see the native response, and `next(error)` goes to the router's error handlers.
 */
export function nodeFilter(middleware: NodeMiddleware): Filter {
  if (typeof middleware !== "function" || middleware.length > 3)
    throw invalidArgument("nodeFilter() takes a function (req, res, next); for errors, use router.error()");
  const classes = { IncomingMessage: MiddlewareRequest, ServerResponse: MiddlewareResponse };
  application ??= new Application(new Server(classes as object) as NodeServer);
  const owner = application;
  return (req, res, next) =>
    new Promise<void>((resolve, reject) => {
      let bridge = req.context.get(SHARED_BRIDGE);
      if (bridge === undefined) {
        bridge = new Bridge(owner, socketOf(req, owner.server), req, res);
        req.context.set(SHARED_BRIDGE, bridge);
        replayResponse(bridge, res);
        bridge.proceed(false);
      }
      const { request, response } = bridge;
      let hasPassedOn = false;
      const passOn = (error?: unknown): void => {
        if (hasPassedOn) return;
        hasPassedOn = true;
        bridge.isPassedOn = !response.headersSent;
        try {
          copyHeadersToNative(response, res);
          if (error && error !== "route" && error !== "router") reject(withStatus(error));
          else resolve(next());
        } catch (thrown) {
          reject(thrown);
        }
      };
      const fail = (error: unknown): void => passOn(error || new Error("Middleware failed without an error"));
      res.onFinish(() => hasPassedOn || resolve());
      bridge.isPassedOn = false;
      copyHeadersToNode(res, response);
      try {
        const result = middleware(request, response as unknown as HttpResponse, passOn);
        if (result instanceof Promise) result.catch((error) => (hasPassedOn ? reject(error) : fail(error)));
      } catch (error) {
        fail(error);
      }
    });
}

/** The `req` that middleware has seen, with what that has added, such as `session` or `log`. */
export function nodeRequestOf<Added = unknown>(req: ServerRequest): IncomingMessage & Added {
  const bridge = req.context.get(SHARED_BRIDGE);
  if (bridge === undefined) throw invalidArgument("No nodeFilter() has run for this request");
  return bridge.request as IncomingMessage as IncomingMessage & Added;
}

/** Middleware marks the client's faults with a `status`, as the package http-errors does. */
function withStatus(error: unknown): unknown {
  const { status, statusCode = status, expose, message } = error as Record<string, unknown>;
  if (
    error instanceof HttpError ||
    typeof statusCode !== "number" ||
    !(statusCode >= 400 && statusCode < 500)
  )
    return error;
  return new HttpError(statusCode, expose === true ? String(message) : undefined, { cause: error });
}
