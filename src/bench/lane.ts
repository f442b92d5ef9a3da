import { type BenchRequest, causeOf, type Driver, type DriverConnection } from "./driver.js";

/** The wait before connecting again to a server that has given no answer, which keeps the loop from spinning. */
const RETRY_MS = 100;

/** Whoever sends requests through lanes, and counts what becomes of them. */
export interface LaneOwner {
  /** `cause` is `undefined` for a right answer. `isTimed` says whether the wait counts as a latency. */
  onSettled(request: Pending, cause: string | undefined, status: Status, isTimed: boolean): void;
  /** The lane has a new connection. */
  onOpen(lane: Lane): void;
  onConnectFailure(cause: string): void;
}

export type Status = string | number | undefined;

/** A request that has been sent. Times are those of `performance.now()`. */
export class Pending implements BenchRequest {
  /** Its place among the lane's requests, or -1 once it is settled. */
  index = -1;

  constructor(
    readonly lane: Lane,
    readonly dueAt: number,
    readonly sentAt: number,
  ) {}

  succeed(status?: Status): void {
    this.lane.settle(this, undefined, status, true);
  }

  fail(cause: string, status?: Status): void {
    this.lane.settle(this, String(cause), status, status !== undefined);
  }
}

/** One of a run's connections, with its unanswered requests. It connects again whenever it is lost. */
export class Lane {
  /** Whether it stands in its owner's queue of lanes with room. */
  isQueued = false;
  readonly #driver: Driver;
  readonly #owner: LaneOwner;
  readonly #depth: number;
  readonly #timeoutMs: number;
  readonly #pending: Pending[] = [];
  #connection: DriverConnection | undefined;
  /** Stands for the current connection or the attempt at one, so that an earlier one's events are ignored. */
  #attempt: AbortController | undefined;
  #retry: NodeJS.Timeout | undefined;
  #hasAnswered = false;

  constructor(driver: Driver, owner: LaneOwner, depth: number, timeoutMs: number) {
    this.#driver = driver;
    this.#owner = owner;
    this.#depth = depth;
    this.#timeoutMs = timeoutMs;
  }

  get hasRoom(): boolean {
    return this.#connection !== undefined && this.#pending.length < this.#depth;
  }

  get isIdle(): boolean {
    return this.#pending.length === 0;
  }

  /** Rejects if there is no connection in time, whether or not the driver heeds its signal. */
  async open(): Promise<void> {
    const attempt = new AbortController();
    const { signal } = attempt;
    this.#attempt = attempt;
    this.#hasAnswered = false;
    const onClose = (error?: Error): void => {
      if (this.#attempt !== attempt) return;
      const reason = error ?? new Error("The server closed the connection");
      if (this.#connection === undefined) attempt.abort(reason);
      else this.reset(causeOf(reason));
    };
    const timeout = setTimeout(
      () => attempt.abort(new Error(`No connection within ${this.#timeoutMs} ms`)),
      this.#timeoutMs,
    );
    await new Promise<void>((resolve, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      Promise.resolve(this.#driver.connect({ signal, onClose }))
        .then((connection) => {
          if (typeof connection?.send !== "function" || typeof connection.close !== "function")
            throw new Error("A driver's connect() must give an object with send() and close()");
          if (signal.aborted) return connection.close();
          this.#connection = connection;
          resolve();
        })
        .catch(reject);
    }).finally(() => clearTimeout(timeout));
    this.#owner.onOpen(this);
  }

  send(dueAt: number, now: number): void {
    const request = new Pending(this, dueAt, now);
    request.index = this.#pending.push(request) - 1;
    try {
      this.#connection?.send(request);
    } catch (error) {
      this.reset(causeOf(error));
    }
  }

  settle(request: Pending, cause: string | undefined, status: Status, isTimed: boolean): void {
    if (request.index === -1) return;
    const last = this.#pending.pop() as Pending;
    if (last !== request) {
      last.index = request.index;
      this.#pending[last.index] = last;
    }
    request.index = -1;
    this.#hasAnswered ||= isTimed;
    this.#owner.onSettled(request, cause, status, isTimed);
  }

  /** Gives up a connection with an overdue request, since its late answer would be taken for another's. */
  checkTimeouts(now: number): void {
    if (this.#pending.some(({ sentAt }) => now - sentAt >= this.#timeoutMs))
      this.reset(`No answer within ${this.#timeoutMs} ms`, true);
  }

  /** Fails the unanswered requests, and starts over with a new connection. */
  reset(cause: string, isTimed = false): void {
    const delayMs = this.#hasAnswered ? 0 : RETRY_MS;
    const unanswered = this.close();
    this.#reopen(delayMs);
    for (const request of unanswered) this.#owner.onSettled(request, cause, undefined, isTimed);
  }

  /** Closes for good, and returns the requests that were unanswered. */
  close(): Pending[] {
    const connection = this.#connection;
    const attempt = this.#attempt;
    const unanswered = this.#pending.splice(0);
    for (const request of unanswered) request.index = -1;
    this.#connection = this.#attempt = undefined;
    clearTimeout(this.#retry);
    attempt?.abort();
    connection?.close();
    return unanswered;
  }

  #reopen(delayMs: number): void {
    this.#retry = setTimeout(() => {
      this.open().catch((error) => {
        if (this.#attempt === undefined) return;
        this.#owner.onConnectFailure(causeOf(error));
        this.#reopen(RETRY_MS);
      });
    }, delayMs);
  }
}
