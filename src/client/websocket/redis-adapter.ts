// Topics over Redis pub/sub. A topic is a channel, and a message on it is the sender's id, a byte that
// tells text from binary, and the payload.

import { Buffer, isUtf8 } from "node:buffer";
import { randomBytes } from "node:crypto";
import type { ConnectionOptions } from "node:tls";
import type { Redis } from "ioredis";
import { bytesOf } from "../../buffers/bytes.js";
import { MartletError, toError } from "../../errors/martlet-error.js";
import type { Logger } from "../../logging/logger.js";
import { loggerRule } from "../../logging/logger-rule.js";
import { option, readOptions } from "../../options/rules.js";
import { requirePeer } from "../../spi/peer-dependency.js";
import { BINARY, opcodeOf, TEXT } from "../../websocket/frame.js";
import type { TopicAdapter } from "../../websocket/topics.js";

const ID_BYTES = 16;
/** What a command costs besides its message, so that a limit in bytes also bounds empty ones. */
const COMMAND_BYTES = 512;
const KEEP_ALIVE_MS = 15_000;
const QUIT_TIMEOUT_MS = 2000;
const RESUBSCRIBE_MS = 1000;

/** What `redisAdapter` takes. */
export interface RedisAdapterOptions {
  /** `redis://` or `rediss://`, with a user and password if needed. Default: `redis://127.0.0.1:6379`. */
  url?: string;
  /** Leads the name of each topic's channel. Only processes with the same one meet. Default: `martlet:`. */
  prefix?: string;
  /** Node's TLS options, such as `ca`. */
  tls?: ConnectionOptions;
  /** While Redis has not confirmed this much, further messages stay in this process. Default: 32 MiB. */
  maxBufferedBytes?: number;
  /** Hears of outages. Default: errors and warnings go to standard error. */
  logger?: Logger;
}

const rules = {
  url: option.custom<string>("redis://127.0.0.1:6379", "a string", (url) => typeof url === "string"),
  prefix: option.string("martlet:"),
  tls: option.custom<ConnectionOptions, undefined>(undefined, "an object", (tls) => typeof tls === "object"),
  maxBufferedBytes: option.integer(32 * 1024 * 1024, 0),
  logger: loggerRule,
};

type Settings = Required<Pick<RedisAdapterOptions, "prefix" | "maxBufferedBytes" | "logger">>;

/**
 * Connects to Redis, for `new Topics({ adapter })`. Needs the package `ioredis`. Rejects if Redis cannot
 * be reached now; after that it reconnects by itself, and what is published meanwhile stays in its process.
 */
export async function redisAdapter(options: RedisAdapterOptions = {}): Promise<TopicAdapter> {
  const { url, tls, ...settings } = readOptions("", options, rules);
  const { Redis } = requirePeer<typeof import("ioredis")>("ioredis", "redisAdapter()", "5");
  // A connection that has subscribed cannot publish. Neither queues or repeats commands over an outage.
  const [publisher, subscriber] = [0, 1].map(
    () =>
      new Redis(url, {
        ...(tls && { tls }),
        lazyConnect: true,
        keepAlive: KEEP_ALIVE_MS,
        enableOfflineQueue: false,
        autoResubscribe: false,
        maxRetriesPerRequest: 0,
      }),
  );
  await connectAll([publisher, subscriber]);
  return new RedisAdapter(publisher, subscriber, settings);
}

async function connectAll(clients: Redis[]): Promise<void> {
  // `connect` only says that the connection closed; the event says why.
  let cause: Error | undefined;
  for (const client of clients) {
    client.on("error", (error) => {
      cause ??= error;
    });
  }
  try {
    await Promise.all(clients.map((client) => client.connect()));
  } catch (error) {
    for (const client of clients) client.disconnect();
    const { host, port, path } = clients[0].options;
    const message = `Cannot use Redis at ${path ?? `${host}:${port}`}: ${(cause ?? toError(error)).message}`;
    throw new MartletError("ERR_REDIS_UNAVAILABLE", message);
  }
}

class RedisAdapter implements TopicAdapter {
  readonly #id = randomBytes(ID_BYTES);
  readonly #publisher: Redis;
  readonly #subscriber: Redis;
  readonly #settings: Settings;
  readonly #channels = new Set<string>();
  /** The channels among them for which Redis has not confirmed a subscription on this connection. */
  readonly #unsubscribed = new Set<string>();
  #retry: NodeJS.Timeout | undefined;
  #isPublishRefused = false;
  #unconfirmedBytes = 0;
  #isAttached = false;
  #isClosed = false;
  /** One warning for an outage, not one for each message. */
  #isFailing = false;

  constructor(publisher: Redis, subscriber: Redis, settings: Settings) {
    this.#publisher = publisher;
    this.#subscriber = subscriber;
    this.#settings = settings;
    subscriber.on("ready", () => {
      for (const channel of this.#channels) this.#subscribe(channel);
    });
    publisher.on("ready", () => {
      this.#isPublishRefused = false;
    });
    for (const client of [publisher, subscriber]) {
      client.on("close", () => this.#warn("The connection to Redis was lost"));
      client.on("ready", () => this.#recover());
    }
  }

  attach(deliver: (topic: string, data: Uint8Array | string) => void): void {
    if (this.#isAttached) throw new MartletError("ERR_ADAPTER_IN_USE", "Each Topics needs its own adapter");
    this.#isAttached = true;
    this.#subscriber.on("messageBuffer", (channel: Buffer, message: Buffer) => {
      if (this.#id.equals(message.subarray(0, ID_BYTES))) return;
      const topic = channel.toString().slice(this.#settings.prefix.length);
      const payload = message.subarray(ID_BYTES + 1);
      if (message[ID_BYTES] === BINARY) deliver(topic, payload);
      else if (message[ID_BYTES] === TEXT && isUtf8(payload)) deliver(topic, payload.toString());
      else this.#settings.logger.debug({ topic }, "A message in Redis is not Martlet's, and was ignored");
    });
  }

  subscribe(topic: string): void {
    this.#channels.add(this.#settings.prefix + topic);
    this.#subscribe(this.#settings.prefix + topic);
  }

  unsubscribe(topic: string): void {
    const channel = this.#settings.prefix + topic;
    this.#channels.delete(channel);
    this.#unsubscribed.delete(channel);
    if (this.#subscriber.status !== "ready") return;
    this.#subscriber
      .unsubscribe(channel)
      .catch((error) => this.#warn(`Redis did not unsubscribe: ${error.message}`));
  }

  publish(topic: string, data: Uint8Array | string): void {
    const { prefix, maxBufferedBytes } = this.#settings;
    if (this.#publisher.status !== "ready") return;
    if (this.#unconfirmedBytes > maxBufferedBytes) {
      this.#warn(`Redis is more than ${maxBufferedBytes} bytes behind (maxBufferedBytes)`);
      return;
    }
    const message = Buffer.concat([this.#id, Uint8Array.of(opcodeOf(data)), bytesOf(data)]);
    this.#unconfirmedBytes += message.length + COMMAND_BYTES;
    this.#publisher.publish(prefix + topic, message, (error) => {
      this.#unconfirmedBytes -= message.length + COMMAND_BYTES;
      this.#isPublishRefused = Boolean(error);
      if (error) this.#warn(`Redis did not take a message: ${error.message}`);
      else if (this.#unconfirmedBytes === 0) this.#recover();
    });
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#retry);
    this.#subscriber.disconnect();
    // QUIT waits its turn behind the last messages, which a Redis that hangs must not do for ever.
    await new Promise<void>((resolve) => {
      const timeout = setTimeout(resolve, QUIT_TIMEOUT_MS);
      this.#publisher.quit(() => {
        clearTimeout(timeout);
        resolve();
      });
    });
    this.#publisher.disconnect();
  }

  /** Without a connection there is nothing to tell: the next one subscribes to all channels. */
  #subscribe(channel: string): void {
    this.#unsubscribed.add(channel);
    if (this.#subscriber.status !== "ready") return;
    this.#subscriber.subscribe(channel).then(
      () => {
        this.#unsubscribed.delete(channel);
        this.#recover();
      },
      (error) => {
        this.#warn(`Redis did not subscribe: ${error.message}`);
        if (!this.#isClosed) this.#retry ??= setTimeout(() => this.#resubscribe(), RESUBSCRIBE_MS).unref();
      },
    );
  }

  #resubscribe(): void {
    this.#retry = undefined;
    for (const channel of this.#unsubscribed) this.#subscribe(channel);
  }

  #warn(problem: string): void {
    if (this.#isFailing || this.#isClosed) return;
    this.#isFailing = true;
    this.#settings.logger.warn({ problem }, "Topics do not reach other processes");
  }

  #recover(): void {
    if (!this.#isFailing || this.#publisher.status !== "ready" || this.#subscriber.status !== "ready") return;
    if (this.#unsubscribed.size > 0 || this.#isPublishRefused) return;
    this.#isFailing = false;
    this.#settings.logger.info({}, "Topics reach other processes again");
  }
}
