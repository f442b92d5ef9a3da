import { toError } from "../errors/martlet-error.js";
import type { OutgoingHead } from "../http/client-exchange.js";
import type { HeaderView } from "../http/fields/header-view.js";
import { Http1ClientConnection } from "../http1/client/connection.js";
import type { Dialled } from "./dial.js";
import { excessOfInterim } from "./interim.js";

/** The head of the response that accepts or refuses an upgrade or a tunnel. */
export interface SwitchResponse {
  readonly status: number;
  readonly headers: HeaderView;
}

/**
 * Sends the one request of a new connection, and resolves with the final head. If that accepts, the transport
 * is paused, with what came behind the head unread. `failure` makes the error for a malformed or missing answer.
 */
export function askToSwitch(
  { transport, context }: Dialled,
  head: Pick<OutgoingHead, "method" | "target" | "fields" | "upgrade"> & { readonly authority: string },
  signal: AbortSignal,
  failure: (message: string) => Error,
): Promise<SwitchResponse> {
  return new Promise((resolve, reject) => {
    let interim = 0;
    const settle = (outcome: SwitchResponse | Error): void => {
      signal.removeEventListener("abort", onAbort);
      if (outcome instanceof Error) reject(outcome);
      else resolve(outcome);
    };
    const onAbort = (): void => {
      transport.destroy();
      settle(toError(signal.reason));
    };
    const connection = new Http1ClientConnection(transport, {
      authority: head.authority,
      limits: context.limits,
      idleMs: 0,
    });
    signal.addEventListener("abort", onAbort);
    if (signal.aborted) return onAbort();
    connection.send({
      head: { ...head, hasBody: false, contentLength: -1 },
      queuedBodyBytes: 0,
      onSwitch: (status, headers) => settle({ status, headers }),
      onResponse(status, headers) {
        transport.destroy();
        settle({ status, headers });
      },
      onFault(fault, cause) {
        transport.destroy();
        if (fault === "malformed") settle(failure(`The response cannot be used: ${cause?.message}`));
        else settle(cause ?? failure("The server closed without a response"));
      },
      onInformational() {
        const excess = excessOfInterim(++interim);
        if (excess !== undefined) this.onFault("malformed", excess);
      },
      onOpen() {},
      onDrain() {},
      pushBody() {},
      endBody() {},
    });
    transport.handOver("http1", () => connection);
  });
}
