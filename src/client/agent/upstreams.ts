import { invalidArgument, MartletError, toError } from "../../errors/martlet-error.js";
import { consistsOf, TARGET_BYTES } from "../../http/fields/syntax.js";
import { MAX_TIMER_MS, option, readOptions } from "../../options/rules.js";
import {
  type Address,
  type AddressSource,
  type AddressWatch,
  type Target,
  toTarget,
} from "../pool/address.js";
import { Backoff, type BackoffOptions } from "../pool/backoff.js";
import { detached } from "../pool/detached.js";
import { type Resolver, resolverOf } from "../pool/resolver.js";
import { Attempts, Balancer } from "./balancer.js";
import { Call } from "./call.js";
import type { Dispatcher } from "./dispatcher.js";
import { OutgoingRequest } from "./outgoing-request.js";
import { RequestError } from "./request-error.js";
import type { RequestOptions } from "./request-options.js";
import type { ClientResponse } from "./response.js";

/** How long a server that has failed is left out. */
export interface UpstreamsOptions {
  /** After its first failure. The time grows by 1.6 times with each further one in a row. Default: 1 s. */
  initialBackoffMs?: number;
  /** The longest, before a jitter of 20%. Default: 10 s. */
  maxBackoffMs?: number;
}

const rules = {
  // Halved, to leave room for the jitter.
  initialBackoffMs: option.integer(1000, 1, MAX_TIMER_MS >> 1),
  maxBackoffMs: option.integer(10_000, 1, MAX_TIMER_MS >> 1),
};

/** A set of equal servers. Each request goes to the one with the fewest in flight, and on to another if it may. */
export class Upstreams {
  readonly #dispatcher: Dispatcher;
  readonly #backoff: BackoffOptions;
  readonly #resolve: Resolver;
  readonly #watch: AddressWatch;
  readonly #lookUpBackoff: Backoff;
  readonly #balancer = new Balancer();
  #lookUp: Promise<void> | undefined;
  #isOutdated = false;
  #lookUpFailure: Error | undefined;

  /** @internal */
  constructor(dispatcher: Dispatcher, addresses: AddressSource, options: UpstreamsOptions | undefined) {
    const toTargets = (given: Address | readonly Address[]): Target[] =>
      [given].flat().map((address) => this.#targetOf(address));
    this.#dispatcher = dispatcher;
    this.#backoff = readOptions("", options, rules);
    this.#lookUpBackoff = new Backoff(this.#backoff);
    this.#resolve = resolverOf(
      addresses,
      dispatcher.settings.timeouts.connectMs,
      "timeouts.connectMs",
      toTargets,
    );
    this.#watch = { refresh: () => this.refresh(), signal: dispatcher.closed.signal };
    if (typeof addresses !== "function") this.#balancer.adopt(toTargets(addresses), this.#backoff);
    this.#balancer.onLeftOut = (failure) => {
      dispatcher.settings.logger.warn(
        { err: failure },
        "An upstream has failed, and is left out for a while",
      );
      if (typeof addresses === "function") this.#lookUpIfDue();
    };
  }

  /** As `agent.request`, without redirects. `target` is a path and a query, and is sent exactly as it is. */
  request(target: string, options: Omit<RequestOptions, "maxRedirects"> = {}): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      if (
        typeof target !== "string" ||
        (target[0] !== "/" && target !== "*") ||
        !consistsOf(target, TARGET_BYTES)
      ) {
        throw invalidArgument('A target must start with "/", and be percent-encoded');
      }
      if ((options as RequestOptions)?.maxRedirects)
        throw invalidArgument("Only agent.request follows redirects");
      const request = new OutgoingRequest(target, options);
      const send = (): unknown =>
        new Call(this.#dispatcher, request, new Attempts(this.#balancer), "", resolve, reject);
      if (this.#balancer.members.length > 0) send();
      else this.#awaitMembers(request).then(send).catch(reject);
    });
  }

  /** Asks for the addresses again, even if that is under way: its answer may predate the change. */
  refresh(): void {
    this.#isOutdated = this.#lookUp !== undefined;
    this.#lookUp ??= this.#lookUpNow();
  }

  #lookUpIfDue(): void {
    if (this.#lookUpBackoff.isOver) this.#lookUp ??= this.#lookUpNow();
  }

  async #awaitMembers(request: OutgoingRequest): Promise<void> {
    const { inFlight } = this.#dispatcher;
    this.#lookUpIfDue();
    inFlight.ref();
    await this.#lookUp;
    inFlight.unref();
    if (this.#balancer.members.length > 0) return;
    request.upload?.close();
    const cause = this.#lookUpFailure;
    throw new RequestError("ERR_NO_UPSTREAM", `No addresses were found: ${cause?.message}`, false, cause);
  }

  async #lookUpNow(): Promise<void> {
    try {
      this.#balancer.adopt(await detached(() => this.#resolve(this.#watch)), this.#backoff);
      if (this.#balancer.members.length === 0)
        throw new MartletError("ERR_INVALID_ADDRESS", "the list is empty");
      this.#lookUpBackoff.reset();
    } catch (error) {
      // The addresses that are known stay in use while their source is down.
      this.#lookUpFailure = toError(error);
      this.#lookUpBackoff.fail();
    }
    this.#lookUp = undefined;
    if (this.#isOutdated) this.refresh();
  }

  /** The agent's `tls` is for the addresses that do not say `http://`, and `Host` leaves out a default port. */
  #targetOf(address: Address): Target {
    const isCleartext = /^(?:http|unix):/i.test(String(address));
    const target = toTarget(address, isCleartext ? undefined : this.#dispatcher.settings.tls);
    const defaultPort = target.tls === undefined ? /:80$/ : /:443$/;
    return { ...target, authority: target.authority.replace(defaultPort, "") };
  }
}
