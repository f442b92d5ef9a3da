// What a client may send in graphql-transport-ws: https://github.com/enisdenjo/graphql-ws/blob/master/PROTOCOL.md

import type { Message } from "../../websocket.js";
import {
  isJsonObject,
  type JsonObject,
  malformed,
  optionalObject,
  parseJson,
  type RequestParameters,
  readParameters,
} from "./parameters.js";

export const SUBPROTOCOL = "graphql-transport-ws";

export const CloseCode = {
  BAD_MESSAGE: 4400,
  NOT_INITIALISED: 4401,
  FORBIDDEN: 4403,
  WRONG_SUBPROTOCOL: 4406,
  INIT_TIMEOUT: 4408,
  ID_IN_USE: 4409,
  INITIALISED_TWICE: 4429,
  INTERNAL_ERROR: 4500,
} as const;

export type ClientMessage =
  | { readonly type: "connection_init" | "ping" | "pong"; readonly payload: JsonObject | undefined }
  | { readonly type: "subscribe"; readonly id: string; readonly payload: RequestParameters }
  | { readonly type: "complete"; readonly id: string };

/** Throws an error that names the fault. */
export function readMessage(data: Message): ClientMessage {
  if (typeof data !== "string") throw malformed("A message must be text, not binary");
  const message = parseJson(data, "The message");
  if (!isJsonObject(message)) throw malformed('A message is an object with a "type"');
  const { type, id, payload } = message;
  switch (type) {
    case "connection_init":
    case "ping":
    case "pong":
      return { type, payload: optionalObject(payload, "payload") };
    case "subscribe":
      return { type, id: readId(id), payload: readParameters(payload) };
    case "complete":
      return { type, id: readId(id) };
    default:
      throw malformed('"type" must be connection_init, ping, pong, subscribe or complete');
  }
}

function readId(id: unknown): string {
  if (typeof id === "string" && id !== "") return id;
  throw malformed('"id" must be a string that is not empty');
}
