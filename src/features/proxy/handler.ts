import {
  type AddressSource,
  type ClientResponse,
  createAgent,
  RequestError,
  type RequestOptions,
} from "../../client.js";
import {
  type Handler,
  HttpError,
  type Logger,
  MartletError,
  type ServerRequest,
  type ServerResponse,
} from "../../index.js";
import type { Ledger } from "../../spi.js";
import { endToEnd } from "./end-to-end.js";
import { gatewayError } from "./failure.js";
import { type ProxyOptions, readSettings, type Settings } from "./options.js";
import { copyFields, Relay, relayHints } from "./relay.js";
import { upstreamFields, upstreamTarget } from "./request-head.js";
import { Tunnel } from "./tunnel.js";

const GRPC_TYPE = /^application\/grpc(?:$|[+;])/i;
/** gRPC, gRPC-Web, and the streams of Connect. */
const CALL_TYPE = /^application\/(?:grpc(?:-web(?:-text)?)?|connect)(?:$|[+;])/i;

/**
 * Makes a handler that passes requests on to `upstreams`: an address such as `"http://127.0.0.1:9000"`, a list
 * of equal ones, or a function that finds them, such as `discovery.addresses("orders")`.
 */
export function proxy(upstreams: AddressSource, options?: ProxyOptions): Handler {
  const settings = readSettings(options);
  // A handler is made before its server, and learns of that one's logger and budget from the requests.
  let serverLogger: Logger | undefined;
  let ledger: Ledger | undefined;
  const logger = settings.agent.logger ?? loggerThrough(() => serverLogger);
  const servers = createAgent({ ...settings.agent, logger, ledger: () => ledger }).upstreams(
    upstreams,
    settings.upstreams,
  );
  return (req, res) => {
    if (req.method === "CONNECT") throw new HttpError(501, "A reverse proxy opens no tunnels");
    serverLogger = req.connection.logger;
    ledger = req.connection.ledger;
    const tunnel = Tunnel.for(req);
    return servers.request(upstreamTarget(req, settings.own), describe(req, res, tunnel, settings.own)).then(
      (response) => answer(response, req, res, tunnel, settings.own),
      (error) => {
        if (error instanceof RequestError) throw gatewayError(error, req);
        if (error?.code !== "ERR_CLIENT_GONE") throw error;
        res.abort(error);
      },
    );
  };
}

/** The request for the upstream. Its framing is made afresh from the body, and never copied from the client's. */
function describe(
  req: ServerRequest,
  res: ServerResponse,
  tunnel: Tunnel | undefined,
  settings: Settings,
): RequestOptions {
  const headers = upstreamFields(req, settings);
  tunnel?.prepare(headers, req);
  const options: RequestOptions = {
    method: req.method,
    headers,
    body: tunnel === undefined ? req.body : undefined,
    upgrade: tunnel?.protocol,
    signal: () => req.signal,
    decompress: false,
    onInformational: (status, fields) => relayHints(status, fields, res),
  };
  const type = req.headers.first("content-type") ?? "";
  if (GRPC_TYPE.test(type)) options.http2 = "always";
  if (CALL_TYPE.test(type)) {
    // A call has its own deadline, and a stream may rest for as long as it likes.
    options.headTimeoutMs = 0;
    options.stallTimeoutMs = 0;
  }
  return options;
}

function answer(
  response: ClientResponse,
  req: ServerRequest,
  res: ServerResponse,
  tunnel: Tunnel | undefined,
  settings: Settings,
): Promise<void> | undefined {
  const { status, headers, transport } = response;
  if (transport !== undefined) return void tunnel?.open(response, transport, req, res, settings);
  try {
    if (status > 599)
      throw gatewayError(new MartletError("ERR_BAD_RESPONSE", `The upstream's status is ${status}`), req);
    copyFields(endToEnd(headers), response, req, res, settings);
    res.status(status);
    return new Relay(response, req, res).run();
  } catch (error) {
    response.cancel();
    throw error;
  }
}

function loggerThrough(current: () => Logger | undefined): Logger {
  return {
    error: (fields, message) => current()?.error(fields, message),
    warn: (fields, message) => current()?.warn(fields, message),
    info: (fields, message) => current()?.info(fields, message),
    debug: (fields, message) => current()?.debug(fields, message),
  };
}
