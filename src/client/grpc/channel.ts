import { isIP } from "node:net";
import { invalidOption, option, readOptions } from "../../options/rules.js";
import { type Address, type AddressSource, invalidAddress, type Target, toTarget } from "../pool/address.js";
import { type Connector, type HttpChoice, networkConnector } from "../pool/connector.js";
import { resolverOf } from "../pool/resolver.js";
import type { Network } from "./balancer.js";
import { type ChannelOptions, type ChannelSettings, channelRules } from "./channel-options.js";
import { Dispatcher } from "./dispatcher.js";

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
  const resolve = resolverOf(addresses, settings.connectTimeoutMs, "connectTimeoutMs", (found) =>
    toTargets(found, settings),
  );
  return new Channel({ resolve, connect: connectorOf(settings) }, settings);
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

function httpChoiceOf({ protocol, httpVersion }: ChannelSettings): HttpChoice {
  if (httpVersion !== "1.1") return protocol === "grpc" || httpVersion === "2" ? "http2" : "alpn";
  if (protocol !== "grpc") return "http1";
  throw invalidOption("httpVersion", 'cannot be "1.1" for gRPC; set protocol to "connect" or "grpc-web"');
}

function connectorOf(settings: ChannelSettings): Connector {
  const { authority, connectTimeoutMs, forwardProxy } = settings;
  const name = authority?.replace(/:\d*$/, "");
  const identity = name === undefined || isIP(name) || name.startsWith("[") ? {} : { servername: name };
  const connect = networkConnector({ choice: httpChoiceOf(settings), connectTimeoutMs, forwardProxy });
  return (target, signal) =>
    connect({ ...target, tls: target.tls && { ...identity, ...target.tls } }, signal);
}
