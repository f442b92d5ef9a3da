import { MartletError } from "../errors/martlet-error.js";
import type { ConnectionContext, ConnectionSelector } from "../spi/protocol.js";
import { SAME_PROTOCOL } from "../transport/base-transport.js";
import type { ServerConnection, Transport } from "../transport/transport.js";

/**
 * Starts the protocol that has `claimed` the connection or that ALPN names, or the only one, or else the first
 * that knows the opening bytes.
 */
export function selectProtocol(
  transport: Transport,
  context: ConnectionContext,
  selectors: readonly ConnectionSelector[],
  claimed?: ConnectionSelector,
): void {
  const alpn = context.tls?.alpn;
  const named = alpn === undefined ? undefined : selectors.find((selector) => selector.alpn?.includes(alpn));
  // One that passes connections through takes only those that it has asked for.
  const only = selectors.length === 1 && selectors[0].passThrough === undefined ? selectors[0] : undefined;
  const chosen = claimed ?? named ?? only;
  if (chosen !== undefined) connect(chosen, transport, context);
  else transport.handOver(SAME_PROTOCOL, () => new Sniffing(transport, context, selectors));
}

/** The selector that gets the clients which say nothing, if there is one. */
export function silenceClaimantOf(selectors: readonly ConnectionSelector[]): ConnectionSelector | undefined {
  return selectors.find((selector) => selector.silenceMs !== undefined);
}

function connect(selector: ConnectionSelector, transport: Transport, context: ConnectionContext): void {
  transport.handOver(selector.name, () => selector.connect(transport, context));
}

/** Holds a connection until a selector takes it, and is then gone: established connections pay nothing. */
class Sniffing implements ServerConnection {
  readonly #transport: Transport;
  readonly #context: ConnectionContext;
  readonly #selectors: readonly ConnectionSelector[];
  /** The selectors before this one have said no. */
  #index = 0;
  /** Set while the running timeout is that of its silence. */
  #silenceClaimant: ConnectionSelector | undefined;

  constructor(transport: Transport, context: ConnectionContext, selectors: readonly ConnectionSelector[]) {
    this.#transport = transport;
    this.#context = context;
    this.#selectors = selectors;
    this.#silenceClaimant = silenceClaimantOf(selectors);
    transport.setTimeout(this.#silenceClaimant?.silenceMs ?? context.timeouts.headMs);
  }

  onData(): void {
    if (this.#silenceClaimant !== undefined) this.#transport.setTimeout(this.#context.timeouts.headMs);
    this.#silenceClaimant = undefined;
    // Past the limit, one that is still undecided counts as a no.
    this.#ask(this.#transport.reader.available < this.#context.limits.maxSelectionBytes);
  }

  onEnd(): void {
    if (this.#transport.reader.available > 0) this.#ask(false);
    else this.#transport.destroy();
  }

  onShutdown(): void {
    this.#silenceClaimant = undefined;
    this.#transport.setTimeout(this.#context.firstBytesGraceMs);
  }

  onTimeout(): void {
    if (this.#silenceClaimant !== undefined) connect(this.#silenceClaimant, this.#transport, this.#context);
    else if (this.#transport.reader.available === 0) this.#transport.destroy();
    else
      this.#refuse(`No protocol was recognised within ${this.#context.timeouts.headMs} ms (timeouts.headMs)`);
  }

  #ask(mayWait: boolean): void {
    for (; this.#index < this.#selectors.length; this.#index++) {
      const selector = this.#selectors[this.#index];
      const answer = selector.match(this.#transport.reader);
      // An earlier selector has the first claim, so how the bytes are cut never changes the outcome.
      if (answer === "more" && mayWait) return;
      if (answer === "yes") {
        connect(selector, this.#transport, this.#context);
        return;
      }
      if (answer !== "no" && answer !== "more") throw notAnAnswer(answer, selector);
    }
    this.#refuse("No protocol recognises the first bytes of the connection");
  }

  #refuse(message: string): void {
    const error = new MartletError("ERR_UNKNOWN_PROTOCOL", message);
    this.#context.reportProtocolError(error);
    this.#transport.destroy(error);
  }
}

/** Taken for a no, `true` or a promise would leave a protocol unreachable without a word. */
function notAnAnswer(answer: unknown, { name }: ConnectionSelector): MartletError {
  if (answer instanceof Promise) answer.catch(() => {});
  const message = `match() of "${name}" must return "yes", "no" or "more", and cannot be async`;
  return new MartletError("ERR_INVALID_MATCH", message);
}
