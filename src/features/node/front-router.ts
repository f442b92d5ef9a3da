import { Router, type ServerRequest, type ServerResponse } from "../../index.js";
import type { Exchange } from "../../spi.js";
import type { Application } from "./application.js";
import { emitRequest, openBridge } from "./dispatch.js";
import { untilAnswered } from "./handler.js";
import { sockets } from "./socket.js";

/** Takes all requests of a server: to the native routes, if there are any, and the rest to the application. */
export class FrontRouter extends Router {
  readonly #application: Application;
  readonly #hasRoutes: boolean;

  constructor(application: Application, routes: Router | undefined) {
    super();
    this.#application = application;
    this.#hasRoutes = routes !== undefined;
    if (routes === undefined) return;
    const fallThrough = (req: ServerRequest, res: ServerResponse): unknown => {
      this.#serve(req, res);
      return untilAnswered(res);
    };
    this.use(routes)
      .fallback(() => true, fallThrough)
      .route("CONNECT", "*", fallThrough);
  }

  override handle(exchange: Exchange): void {
    const { request, response } = exchange;
    if (!this.#hasRoutes || !isDecodable(request.path)) {
      this.#serve(request, response);
      return;
    }
    const socket = sockets.get(request.connection);
    if (socket !== undefined && request.version !== "2") socket.nativeResponse = response;
    super.handle(exchange);
  }

  #serve(req: ServerRequest, res: ServerResponse): void {
    const bridge = openBridge(this.#application, req, res);
    if (bridge !== undefined) emitRequest(this.#application, bridge, req);
  }
}

/** A router answers any other path with 400, where the application may know better. */
function isDecodable(path: string): boolean {
  try {
    return !path.includes("%") || decodeURIComponent(path) !== undefined;
  } catch {
    return false;
  }
}
