// A `Request` class or a `fetch` that was saved before the globals were wrapped reads the state of the request
// that it is given. Up to Node 22 that is kept under symbols, which a stand-in can answer for. Since Node 24 it
// is in private fields, so the stand-in must be made by Node's constructor, at least in its cheapest form.

import type { Incoming } from "./incoming.js";
import { NativeRequest } from "./native.js";

const { prototype } = NativeRequest;

export const HAS_PRIVATE_STATE: boolean = !Object.getOwnPropertySymbols(
  new NativeRequest("http://localhost"),
).some(({ description }) => description === "state");

/** A base class whose objects are Node's own where they have to be. */
export const RequestShell = function (this: object, incoming: Incoming): object {
  if (!HAS_PRIVATE_STATE) return this;
  const args = incoming.req.method === "GET" ? [incoming.url] : [incoming.url, incoming.init()];
  const shell: Request = Reflect.construct(NativeRequest, args, new.target);
  // To follow a signal costs more than all the rest, so only a copy that listens to the shell's gets the real one.
  Reflect.get(prototype, "signal", shell).addEventListener = (type: string, listener: () => void) => {
    const { signal } = incoming;
    if (signal.aborted) listener.call(signal);
    else signal.addEventListener(type, listener);
  };
  return shell;
} as unknown as new (
  incoming: Incoming,
) => object;

export function shellHeadersOf(shell: object): Headers {
  return Reflect.get(prototype, "headers", shell);
}

/** Whether a copy has taken the body. */
export function isShellUsed(shell: object): boolean {
  return HAS_PRIVATE_STATE && Reflect.get(prototype, "bodyUsed", shell);
}
