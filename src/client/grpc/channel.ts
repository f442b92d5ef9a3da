import { constants } from "node:crypto";
import { isIP } from "node:net";
import { MartletError } from "../../errors/martlet-error.js";
import { refusalOfTls } from "../../http2/errors.js";
import { option, readOptions } from "../../options/rules.js";
import { openTransport } from "../dial.js";
import { type Address, type AddressSource, invalidAddress, type Target, toTarget } from "./address.js";
import type { Network } from "./balancer.js";
import { type ChannelOptions, type ChannelSettings, channelRules } from "./channel-options.js";
import { Dispatcher } from "./dispatcher.js";
import type { Connector } from "./endpoint.js";

const closeRules = { graceMs: option.integer(10_000, 0) };

/**
 * The connections to a set of equal servers, for any number of clients. It connects with the first call,
 * and keeps the process alive only while calls are in flight.
 */
export class Channel {
  /** @internal */
  readonly dispatcher: Dispatcher;

  /** @internal */
  constructor(network: Network, settings: ChannelSettings) {
    this.dispatcher = new Dispatcher(network, settings);
  }

  /** Asks for the addresses again and connects to new ones. Calls on those that are gone finish. */
  refresh(): void {
    this.dispatcher.balancer.refresh();
  }

  /** Refuses new calls, gives those in flight `graceMs` (default: 10 s) to finish, and disconnects. */
  async close(options?: { graceMs?: number }): Promise<void> {
    await this.dispatcher.close(readOptions("", options, closeRules).graceMs);
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** A channel to one server, or to several in turn. */
export function createChannel(addresses: AddressSource, options?: ChannelOptions): Channel {
  const settings = readOptions("", options, channelRules);
  return new Channel({ resolve: resolverOf(addresses, settings), connect: connectorOf(settings) }, settings);
}

function resolverOf(source: AddressSource, settings: ChannelSettings): Network["resolve"] {
  if (typeof source !== "function") {
    const targets = toTargets(source, settings);
    if (targets.length === 0) throw new MartletError("ERR_INVALID_ADDRESS", "The list of addresses is empty");
    return async () => targets;
  }
  const { connectTimeoutMs } = settings;
  return async (watch) => {
    let timeout: NodeJS.Timeout | undefined;
    const tooLate = new Promise<never>((_, reject) => {
      const message = `no answer within ${connectTimeoutMs} ms (connectTimeoutMs)`;
      timeout = setTimeout(() => reject(new Error(message)), connectTimeoutMs).unref();
    });
    try {
      return toTargets(await Promise.race([source(watch), tooLate]), settings);
    } finally {
      clearTimeout(timeout);
    }
  };
}

function toTargets(addresses: Address | readonly Address[], settings: ChannelSettings): Target[] {
  const needsPrivacy = settings.credentials !== undefined && !settings.allowCleartextCredentials;
  return [addresses].flat().map((address) => {
    const target = toTarget(address, settings.tls);
    if (needsPrivacy && target.tls === undefined && target.path === undefined) {
      const remedy = 'set "tls" or "allowCleartextCredentials"';
      throw invalidAddress(target.key, `would get the credentials in cleartext; ${remedy}`);
    }
    return target;
  });
}

function connectorOf({ authority, connectTimeoutMs }: ChannelSettings): Connector {
  const name = authority?.replace(/:\d*$/, "");
  const identity = name === undefined || isIP(name) || name.startsWith("[") ? {} : { servername: name };
  return async ({ host, port, path, tls: given }, signal) => {
    // HTTP/2 forbids renegotiation (RFC 9113 §9.2.1), to which Node's client would agree.
    const secureOptions = (given?.secureOptions ?? 0) | constants.SSL_OP_NO_RENEGOTIATION;
    const tls = given && { ...identity, ...given, secureOptions, ALPNProtocols: ["h2"] };
    const { transport, context } = await openTransport({
      host,
      port,
      path,
      tls,
      connectTimeoutMs,
      signal,
      unref: true,
    });
    const refusal =
      context.tls && (context.tls.alpn === "h2" ? refusalOfTls(context.tls.version) : noHttp2());
    if (refusal === undefined) return { transport, timer: context.timer };
    transport.destroy();
    throw refusal;
  };
}

function noHttp2(): MartletError {
  return new MartletError("ERR_NO_HTTP2", "The server did not choose h2 by ALPN");
}
