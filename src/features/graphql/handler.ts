import type { ServerRequest, ServerResponse } from "../../index.js";
import { Executor } from "./executor.js";
import { type GraphQLOptions, readSettings } from "./options.js";
import { serveHttp } from "./over-http.js";
import { socketHandler } from "./over-websocket.js";

/**
 * Makes a handler that serves a schema: by GET and POST, and by WebSocket for `graphql-ws` clients.
 * It needs the package `graphql`.
 *
 * It answers in `application/graphql-response+json` if `Accept` names that, and otherwise in
 * `application/json`. An operation that ran gets 200. A document or variables that are refused get 400, or
 * 200 in `application/json`. A mutation by GET gets 405. A POST must be `application/json`, so that no form
 * of another site can send one.
 *
 * Variables may nest 128 deep. Valid documents are cached, up to 128 KiB of their text, and their nodes have
 * no `loc`.
 *
 * @example router.any("/graphql", graphql({ schema }))
 */
export function graphql(
  options: GraphQLOptions,
): (req: ServerRequest<unknown>, res: ServerResponse) => void | Promise<void> {
  const settings = readSettings(options);
  const executor = new Executor(settings);
  const serveSocket = settings.webSocket && socketHandler(executor, settings.webSocket);
  return (req, res) =>
    // The one header that a handshake has in every HTTP version.
    serveSocket !== undefined && req.headers.has("sec-websocket-version")
      ? serveSocket(req, res)
      : serveHttp(executor, req, res);
}
