import { type Handler, MartletError, type ServerResponse } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { FetchBindings } from "./bindings.js";
import { replaceGlobals } from "./globals.js";
import { Incoming } from "./incoming.js";
import { LazyRequest } from "./lazy-request.js";
import { send, setHead } from "./send-response.js";
import { acceptorOf } from "./upgrade.js";

/** An application, such as Hono's `app.fetch`. */
export type FetchFunction = (request: Request, bindings: FetchBindings) => Response | PromiseLike<Response>;

/** The options of `fetchHandler`. */
export interface FetchOptions {
  /**
   * Wraps the global `Request`, `Response` and `fetch` for the whole process, so that Node's costly objects
   * are made only when they are needed. With `false`, the application gets and makes Node's own. Default: `true`.
   */
  replaceGlobals?: boolean;
}

/** Makes a handler of a fetch function: `router.any("/*", fetchHandler(app.fetch))`. */
export function fetchHandler(application: FetchFunction, options?: FetchOptions): Handler {
  if (typeof application !== "function") {
    const message = "fetchHandler() takes a function (request) that returns a Response, such as app.fetch";
    throw new MartletError("ERR_INVALID_ARGUMENT", message);
  }
  const isLazy = readOptions("fetchHandler", options, {
    replaceGlobals: option.boolean(true),
  }).replaceGlobals;
  if (isLazy) replaceGlobals();
  return (req, res) => {
    const incoming = new Incoming(req);
    const request = isLazy ? (new LazyRequest(incoming) as unknown as Request) : incoming.toNative();
    // The signal of Node's Request follows ours only while that Request is referenced.
    if (!isLazy) res.onFinish(() => request);
    const result = application(request, new FetchBindings(req));
    if (!isPromiseLike(result)) return answer(incoming, res, result);
    return result.then((response) => answer(incoming, res, response));
  };
}

function answer(incoming: Incoming, res: ServerResponse, response: Response): Promise<void> | void {
  if (typeof response?.status !== "number") {
    const message = `The function of fetchHandler() must return a Response, not ${typeof response}`;
    throw new MartletError("ERR_INVALID_RESPONSE", message);
  }
  // A framework makes a 500 of any error that it does not know, but a body over a limit is the client's fault.
  if (response.status === 500 && incoming.refusal !== undefined) throw incoming.refusal;
  const { req } = incoming;
  const accept = acceptorOf(req, response);
  if (accept === undefined) return send(res, response, req);
  setHead(res, response);
  return accept(req, res.removeHeader("upgrade"));
}

function isPromiseLike(value: unknown): value is PromiseLike<Response> {
  return typeof (value as PromiseLike<Response> | undefined)?.then === "function";
}
