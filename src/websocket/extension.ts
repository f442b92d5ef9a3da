// What a program implements to add an extension (RFC 6455 §9).

import type { Buffer } from "node:buffer";
import type { ServerRequest } from "../http/request/request.js";

/** The parameters that the peer sent, with their names in lower case. `true` is one without a value. */
export type ReceivedParameters = Readonly<Record<string, string | true | undefined>>;

/** Parameters to send. Names and values must be tokens. `true` has no value, and `false` is left out. */
export type SentParameters = Readonly<Record<string, string | number | boolean | undefined>>;

/** An extension that transforms whole messages. One object serves all sockets, and makes a codec for each. */
export interface WebSocketExtension {
  /** Its name in `Sec-WebSocket-Extensions`. */
  readonly name: string;
  /**
   * 1, 2 or 3: the RSV bit that marks the messages it has encoded. A socket never gets two extensions with
   * the same bit. Default: none, so that every message passes through it, and `sendFragment` cannot be used.
   */
  readonly reservedBit?: number;
  /** For a server: takes a client's offer and gives the answer's parameters, or declines with `undefined`. */
  accept?(
    offer: ReceivedParameters,
    req: ServerRequest<unknown>,
  ): { answer?: SentParameters; codec: WebSocketCodec } | undefined;
  /** For a client: the parameters of its offer. Default: none. */
  offer?(): SentParameters;
  /** For a client: takes the server's answer to `offer`, or fails the handshake with `undefined`. */
  confirm?(answer: ReceivedParameters, offer: SentParameters): WebSocketCodec | undefined;
}

/**
 * An extension's work on one socket. It sees the messages in the order of the wire, and no control frame. Its
 * methods are synchronous, must not send or publish, and must not change the bytes that they get or have returned.
 */
export interface WebSocketCodec {
  /** Transforms a message to send, or leaves it as it is with `undefined`. An error closes with 1011. */
  encode(payload: Uint8Array, isText: boolean): Uint8Array | undefined;
  /**
   * Restores a received message. It must give up once the result passes `maxBytes`, as zlib does with
   * `maxOutputLength`. A `WebSocketError` closes with its own code, and any other error with 1007.
   */
  decode(payload: Buffer, maxBytes: number, isText: boolean): Uint8Array;
  /**
   * Codecs of one name and profile promise to encode alike after `reset`, so that only one of them has to encode
   * a published message. Default: none, and each encodes it for its own socket.
   */
  readonly profile?: string;
  /** With `profile`: makes `encode` refer to no earlier message. It is called around published messages. */
  reset?(): void;
}
