import { invalidArgument } from "../errors/martlet-error.js";
import { option, readOptions } from "../options/rules.js";
import { payloadOf, type Sendable } from "./message.js";
import { Audiences, type Subscriber } from "./subscriptions.js";

/** Carries published messages between processes. Its methods must not throw, and are not waited for. */
export interface TopicAdapter {
  /** Called once, first. `deliver` is for messages from other processes, never for this one's own. */
  attach(deliver: (topic: string, data: Uint8Array | string) => void): void;
  /** This process has its first subscriber to `topic`. */
  subscribe(topic: string): void;
  /** This process has lost its last subscriber to `topic`. */
  unsubscribe(topic: string): void;
  /** Passes a message to the other processes. Bytes are valid during the call only. */
  publish(topic: string, data: Uint8Array | string): void;
  /** Frees its connections. */
  close(): Promise<void>;
}

/** What `new Topics` takes. */
export interface TopicsOptions {
  /** Such as `await redisAdapter()`. Default: none, so messages stay in this process. */
  adapter?: TopicAdapter;
}

/** @internal Symbols, so that no member of a subclass collides with them. */
export const AUDIENCES = Symbol("audiences");
/** @internal */
export const PUBLISH_FROM = Symbol("publish from");

const ADAPTER_METHODS = ["attach", "subscribe", "unsubscribe", "publish", "close"] as const;

const rules = {
  adapter: option.custom<TopicAdapter, undefined>(
    undefined,
    "an adapter, such as the awaited result of redisAdapter()",
    (adapter) => ADAPTER_METHODS.every((method) => typeof adapter[method] === "function"),
  ),
};

/** Named groups of sockets. Each route has its own, unless several are given the same as `topics`. */
export class Topics {
  /** @internal */
  readonly [AUDIENCES]: Audiences;
  readonly #adapter: TopicAdapter | undefined;

  /** Without an adapter, messages stay in this process. */
  constructor(options: TopicsOptions = {}) {
    const { adapter } = readOptions("", options, rules);
    this[AUDIENCES] = new Audiences(adapter);
    this.#adapter = adapter;
    adapter?.attach((topic, data) => this[AUDIENCES].publish(topic, data));
  }

  /** Sends a message to every subscriber of `topic`. It is framed once, however many they are. */
  publish(topic: string, data: Sendable): void {
    this[PUBLISH_FROM](undefined, topic, data);
  }

  /** How many sockets of this process are subscribed to `topic`. */
  subscriberCount(topic: string): number {
    return this[AUDIENCES].sizeOf(topic);
  }

  /** Closes the adapter, if there is one. Publishing within this process goes on working. */
  async close(): Promise<void> {
    await this.#adapter?.close();
  }

  /** @internal */
  [PUBLISH_FROM](sender: Subscriber | undefined, topic: string, data: Sendable): void {
    checkTopic(topic);
    const payload = payloadOf(data);
    this[AUDIENCES].publish(topic, payload, sender);
    this.#adapter?.publish(topic, payload);
  }
}

export function checkTopic(topic: string): void {
  if (typeof topic !== "string") throw invalidArgument(`A topic must be a string, not ${typeof topic}`);
}
