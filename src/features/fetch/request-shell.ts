// A `Request` class or a `fetch` that was saved before the globals were wrapped reads the state of the request
// that it is given. Up to Node 22 that is kept under symbols, which a stand-in can answer for. Since Node 24 it
// is in private fields, so the stand-in must be made by Node's constructor, at least in its cheapest form.
// Its URL and headers cannot be filled in later, because such a class reads them without a call that we would see.

import type { Incoming } from "./incoming.js";
import { NativeRequest } from "./native.js";

const getterOf = <Name extends keyof Request>(name: Name) =>
  Object.getOwnPropertyDescriptor(NativeRequest.prototype, name)?.get as (this: object) => Request[Name];
const [signalOf, headersOf, bodyUsedOf] = [getterOf("signal"), getterOf("headers"), getterOf("bodyUsed")];

export const HAS_PRIVATE_STATE: boolean = !Object.getOwnPropertySymbols(
  new NativeRequest("http://localhost"),
).some(({ description }) => description === "state");

class NativeShell extends NativeRequest {
  constructor(incoming: Incoming) {
    super(incoming.url, incoming.req.method === "GET" ? undefined : incoming.init());
    // To follow a signal costs more than all the rest, so only a copy that listens to the shell's gets the real one.
    signalOf.call(this).addEventListener = (type: string, listener: () => void) => {
      const { signal } = incoming;
      if (signal.aborted) listener.call(signal);
      else signal.addEventListener(type, listener);
    };
  }
}

/** A base class whose objects are Node's own where they have to be. */
export const RequestShell: new (incoming: Incoming) => object = HAS_PRIVATE_STATE ? NativeShell : class {};

export function shellHeadersOf(shell: object): Headers {
  return headersOf.call(shell);
}

/** Whether a copy has taken the body. */
export function isShellUsed(shell: object): boolean {
  return HAS_PRIVATE_STATE && bodyUsedOf.call(shell);
}
