import type { Buffer } from "node:buffer";
import { invalidArgument } from "../errors/martlet-error.js";
import type { Message } from "./message.js";
import { socketRules } from "./options.js";
import type { WebSocket } from "./socket.js";

/**
 * What happens on a socket. One listener serves many sockets. A callback may be async, but is not waited
 * for. If one throws or rejects, its socket closes with 1011.
 */
export interface WebSocketListener<Socket = WebSocket> {
  /** The handshake is done. Comes before any other call. */
  onOpen?(socket: Socket): unknown;
  /** A string for text, bytes for binary. `isLast` is always true unless the option `fragments` is set. */
  onMessage?(socket: Socket, data: Message, isLast: boolean): unknown;
  /** The pong has been sent already. */
  onPing?(socket: Socket, data: Buffer): unknown;
  /** The answer to a ping, also to a heartbeat's. */
  onPong?(socket: Socket, data: Buffer): unknown;
  /** The peer has caught up since a message was `"buffered"`. */
  onDrain?(socket: Socket): unknown;
  /** Called exactly once. `code` is 1006 if the connection ended without a close frame. */
  onClose?(socket: Socket, code: number, reason: string): unknown;
  /** The socket fails, through the peer, the network or a callback. Without this, a callback's error is logged. */
  onError?(socket: Socket, error: Error): unknown;
}

const CALLBACKS = ["onOpen", "onMessage", "onPing", "onPong", "onDrain", "onClose", "onError"];
/** A listener may have a field `extensions` of its own, which programs rely on. */
const MISPLACED = [
  ...Object.keys(socketRules).filter((name) => name !== "extensions"),
  "origins",
  "headers",
  "tls",
];

/** Throws at a listener that would silently never be called. `more` names further callbacks. */
export function checkListener(listener: object, ...more: string[]): void {
  const known = [...more, ...CALLBACKS];
  const expected = `an object with any of the methods ${known.join(", ")}`;
  if (typeof listener !== "object" || listener === null)
    throw invalidArgument(`A listener must be ${expected}`);
  for (const [name, value] of Object.entries(listener)) {
    // Left there, a limit or a credential would silently have no effect.
    if (MISPLACED.includes(name)) throw invalidArgument(`"${name}" is an option: pass it after the listener`);
    const isWrong = known.includes(name)
      ? value !== undefined && typeof value !== "function"
      : /^on[A-Z]/.test(name);
    const isMisspelt = known.some((key) => key !== name && key.toLowerCase() === name.toLowerCase());
    // Bun and uWebSockets name them `open` and `message`. Beside a real callback, such a method may serve that.
    const meant = known.find((key) => key.toLowerCase() === `on${name}`);
    if (meant !== undefined && typeof value === "function" && !known.some((key) => key in listener))
      throw invalidArgument(`A listener's "${name}" is never called; name it ${meant}`);
    if (isWrong || isMisspelt)
      throw invalidArgument(`"${name}" does not fit a listener, which is ${expected}`);
  }
}
