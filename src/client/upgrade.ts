import { type UpgradeRequest as Request, requestUpgrade } from "../upgrade/request.js";
import { type Dialled, type DialOptions, openTransport } from "./dial.js";

/** What a protocol asks of the server that it dials. */
export type UpgradeRequest<Socket> = Request<Socket, Dialled>;

/** Connects and asks to switch protocols. The timeout and the signal of `options` cover both steps. */
export async function dialAndUpgrade<Socket>(
  options: DialOptions & { connectTimeoutMs: number },
  request: UpgradeRequest<Socket>,
): Promise<Socket> {
  const { connectTimeoutMs: timeoutMs, signal } = options;
  const deadline = performance.now() + timeoutMs;
  return requestUpgrade(await openTransport(options), request, { timeoutMs, deadline, signal });
}
