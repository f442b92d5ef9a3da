import type { DescMessage } from "@bufbuild/protobuf";
import { invalidArgument, MartletError, toError } from "../errors/martlet-error.js";
import { HttpError } from "../http/http-error.js";
import type { ServerRequest } from "../http/request/request.js";
import type { ConnectionContext, ConnectionSelector, Protocol, Upgrader } from "../spi/protocol.js";
import type { ConnectionInfo } from "../transport/connection-info.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import { type DelimitedDefinition, readDefinition } from "./definition.js";
import { DelimitedConnection, type DelimitedSocket } from "./socket.js";

/** The first byte of a varint that needs a second. */
const UNFINISHED_LENGTH = Uint8Array.of(0x80);

/** Serves one connection, which closes when this returns. `req` is the request of an upgrade. */
export type DelimitedHandler<Request extends DescMessage, Response extends DescMessage> = (
  socket: DelimitedSocket<Request, Response>,
  connection: ConnectionInfo,
  req: ServerRequest | undefined,
) => unknown;

/**
 * A protocol of delimited messages in both directions. List it in `protocols` to serve raw connections,
 * pass it to `res.upgrade` to serve it behind a route, or both.
 */
export function delimitedProtocol<Request extends DescMessage, Response extends DescMessage>(
  definition: DelimitedDefinition<Request, Response>,
  handler: DelimitedHandler<Request, Response>,
): Protocol & Upgrader {
  const {
    name,
    request: incoming,
    response: outgoing,
    preface,
    maxMessageBytes,
  } = readDefinition(definition);
  if (typeof handler !== "function") {
    throw invalidArgument("delimitedProtocol() needs a handler after the definition");
  }

  function serve(transport: Transport, context: ConnectionContext, req?: ServerRequest): ServerConnection {
    const { idleMs } = context.timeouts;
    const socket = new DelimitedConnection(transport, {
      role: "server",
      incoming,
      outgoing,
      maxMessageBytes,
      idleMs,
    });
    const onFailure = (error: unknown): void => {
      if (socket.failure !== undefined && error === socket.failure) {
        if (error instanceof HttpError) context.reportProtocolError(error);
        socket.close();
      } else {
        context.logger.error({ err: error, protocol: name }, "A handler failed");
        // So that the peer cannot take the answers so far for all. A reset alone would not do: TLS and Unix
        // sockets have none, and Node reports one that comes right behind data as a clean end.
        transport.write(UNFINISHED_LENGTH);
        transport.destroy(toError(error), { reset: true });
      }
    };
    new Promise((resolve) => resolve(handler(socket, context, req))).then(() => socket.close(), onFailure);
    return socket;
  }

  const selector: ConnectionSelector = {
    name,
    match: (reader) => reader.matchPrefix(preface),
    connect(transport, context) {
      if (preface.length === 0) return serve(transport, context);
      // A listener with one selector connects without asking `match`.
      return expectPreface(transport, context, preface, () =>
        transport.handOver(name, () => serve(transport, context)),
      );
    },
  };
  return {
    selectors: [selector],
    token: name,
    upgrade: (req) => ({ connect: (transport, context) => serve(transport, context, req) }),
  };
}

function expectPreface(
  transport: Transport,
  context: ConnectionContext,
  preface: Uint8Array,
  onPreface: () => void,
): ServerConnection {
  transport.setTimeout(context.timeouts.headMs);
  return {
    onData() {
      const answer = transport.reader.matchPrefix(preface);
      if (answer === "yes") {
        transport.reader.skip(preface.length);
        onPreface();
      } else if (answer === "no") {
        const error = new MartletError(
          "ERR_UNKNOWN_PROTOCOL",
          "The connection does not start with the preface",
        );
        context.reportProtocolError(error);
        transport.destroy(error);
      }
    },
  };
}
