// Who listens to which topic in this process, and the delivery to them.
//
// Messages in a row for the same receivers gather in one batch, so that each receiver takes one copy for
// all of them. Whatever could show the delay (another audience, a change of subscriptions, a direct send)
// delivers the batch first. To a program, publishing therefore looks like sending at once.

import { Batch } from "./batch.js";

/** A batch is delivered at this size, past which gathering saves nothing. */
const MAX_BATCH_BYTES = 64 * 1024;

/** Receives published messages. It calls no listener while it does, and does not throw. */
export interface Subscriber {
  sendBatch(batch: Batch): void;
}

/** Told when a topic gets its first subscriber, and when it loses its last. */
export interface AudienceWatcher {
  subscribe(topic: string): void;
  unsubscribe(topic: string): void;
}

let pending: { batch: Batch; audience: Set<Subscriber>; sender: Subscriber | undefined } | undefined;
let isScheduled = false;

/** Hands the batch that is gathering to its receivers. */
export function deliverPublished(): void {
  if (pending === undefined) return;
  const { batch, audience, sender } = pending;
  pending = undefined;
  for (const subscriber of audience) if (subscriber !== sender) subscriber.sendBatch(batch);
}

function deliverScheduled(): void {
  isScheduled = false;
  deliverPublished();
}

/** The subscribers of each topic. A topic without any takes no memory. */
export class Audiences {
  readonly #byTopic = new Map<string, Set<Subscriber>>();
  readonly #watcher: AudienceWatcher | undefined;

  constructor(watcher: AudienceWatcher | undefined) {
    this.#watcher = watcher;
  }

  sizeOf(topic: string): number {
    return this.#byTopic.get(topic)?.size ?? 0;
  }

  add(topic: string, subscriber: Subscriber): void {
    const audience = this.#byTopic.get(topic);
    this.#byTopic.set(topic, (audience ?? new Set<Subscriber>()).add(subscriber));
    if (audience === undefined) this.#watcher?.subscribe(topic);
  }

  delete(topic: string, subscriber: Subscriber): void {
    const audience = this.#byTopic.get(topic);
    if (!audience?.delete(subscriber) || audience.size > 0) return;
    this.#byTopic.delete(topic);
    this.#watcher?.unsubscribe(topic);
  }

  /** Sends `payload` to all subscribers of `topic` but `sender`, before the event loop goes on. */
  publish(topic: string, payload: Uint8Array | string, sender?: Subscriber): void {
    const audience = this.#byTopic.get(topic);
    if (audience === undefined) return;
    if (pending?.audience !== audience || pending.sender !== sender) deliverPublished();
    pending ??= { batch: new Batch(), audience, sender };
    pending.batch.add(payload);
    if (pending.batch.bytes >= MAX_BATCH_BYTES) deliverPublished();
    if (isScheduled) return;
    isScheduled = true;
    process.nextTick(deliverScheduled);
  }
}

/** The topics of one subscriber. */
export class Subscriptions {
  readonly #subscriber: Subscriber;
  readonly #audiences: Audiences;
  readonly #topics = new Set<string>();

  constructor(subscriber: Subscriber, audiences: Audiences) {
    this.#subscriber = subscriber;
    this.#audiences = audiences;
  }

  get names(): string[] {
    return [...this.#topics];
  }

  add(topic: string): void {
    // Delivering can close the subscriber, whose `clear` must then find this topic.
    this.#topics.add(topic);
    deliverPublished();
    if (this.#topics.has(topic)) this.#audiences.add(topic, this.#subscriber);
  }

  delete(topic: string): void {
    deliverPublished();
    if (this.#topics.delete(topic)) this.#audiences.delete(topic, this.#subscriber);
  }

  clear(): void {
    for (const topic of this.#topics) this.delete(topic);
  }
}
