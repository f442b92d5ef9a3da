import { invalidArgument, MartletError } from "../errors/martlet-error.js";
import { isToken } from "../http/fields/syntax.js";
import type { Params, ServerRequest } from "../http/request/request.js";
import type { ServerResponse } from "../http/response/response.js";
import { invalidOption } from "../options/rules.js";
import type { ConnectionSelector } from "../spi/protocol.js";
import type { ServerConnection } from "../transport/transport.js";
import { CarriedTransport } from "./carried-transport.js";
import { type ServerWebSocketListener, type WebSocketOptions, webSocketRoute } from "./route.js";

const listener: ServerWebSocketListener<CarriedTransport> = {
  onMessage: (socket, data) => socket.data.onMessage(data),
  onDrain: (socket) => socket.data.onSocketDrain(),
  onError: (socket, error) => socket.data.destroy(error),
  onClose: (socket, code) => socket.data.onSocketClose(code),
};

/**
 * Makes a handler for a `GET` route that runs a selector's protocol in the binary messages of a WebSocket. The
 * options are those of `webSocket`, and `protocols` defaults to the selector's name. `match` is asked first,
 * unless the selector has `silenceMs`, which says that its server speaks first.
 *
 * @example router.get("/mqtt", overWebSocket(mqttSelector))
 */
export function overWebSocket<P = Params>(
  selector: ConnectionSelector,
  options: Omit<WebSocketOptions, "topics" | "fragments"> = {},
): (req: ServerRequest<P>, res: ServerResponse) => void | Promise<void> {
  if (typeof selector?.match !== "function" || typeof selector.connect !== "function") {
    throw invalidArgument("overWebSocket() takes one selector: an object with name, match() and connect()");
  }
  const misplaced = ["topics", "fragments"].find((name) => name in options);
  if (misplaced !== undefined) throw invalidOption(misplaced, "has no meaning for a byte stream");
  const { protocols = [selector.name].filter(isToken) } = options;
  const settings = { ...options, protocols, fragments: true };
  return webSocketRoute(listener as never, settings, (connection, socket, context) => {
    const transport = new CarriedTransport(socket, context);
    socket.data = transport;
    connection.open(socket);
    if (selector.silenceMs !== undefined) connect(selector, transport);
    else transport.handOver(selector.name, () => awaitMatch(selector, transport));
    return {
      onData: () => transport.readFrom(connection),
      onDrain: () => connection.onDrain(),
      onEnd: () => connection.onEnd(),
      onClose: (error) => connection.onClose(error),
      onTimeout: () => connection.onTimeout(),
      // The WebSocket stays open until the protocol inside has finished.
      onShutdown: () => transport.shutdown(),
    };
  });
}

function connect(selector: ConnectionSelector, transport: CarriedTransport): void {
  transport.handOver(selector.name, () => selector.connect(transport, transport.carrier));
}

/** A selector's `connect` may count on the bytes that its `match` saw. */
function awaitMatch(selector: ConnectionSelector, transport: CarriedTransport): ServerConnection {
  const { reader, carrier } = transport;
  transport.setTimeout(carrier.timeouts.headMs);
  return {
    onData() {
      const answer = selector.match(reader);
      if (answer === "yes") {
        connect(selector, transport);
      } else if (answer !== "more" || reader.available >= carrier.limits.maxSelectionBytes) {
        const error = new MartletError("ERR_UNKNOWN_PROTOCOL", `The first bytes are not "${selector.name}"`);
        carrier.reportProtocolError(error);
        transport.destroy(error);
      }
    },
  };
}
