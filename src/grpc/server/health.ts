import { setTimeout as delay } from "node:timers/promises";
import { quote } from "../../http/fields/syntax.js";
import { Code } from "../code.js";
import { type Health, HealthCheckResponse_ServingStatus as Status } from "../gen/grpc/health/v1/health_pb.js";
import { GrpcError } from "../grpc-error.js";
import type { ServerCall } from "./call.js";
import type { ServiceHandlers } from "./handler.js";

/** Clients watch again as soon as a watch ends, so one that began during the drain is held for a moment. */
const LATE_WATCH_MS = 1000;

/** Which services are serving, and the handlers of `grpc.health.v1.Health` that tell it. */
export class HealthReport implements ServiceHandlers<typeof Health> {
  /** The empty name stands for the server as a whole. */
  readonly #serving = new Map<string, boolean>([["", true]]);
  /** The names that stand and fall with the readiness of the server. */
  readonly #served = new Set([""]);
  readonly #watchers = new Set<() => void>();
  #isReady = true;

  set(service: string, isServing: boolean): void {
    this.#serving.set(service, isServing);
    for (const wake of this.#watchers) wake();
  }

  list(): Map<string, boolean> {
    return new Map(this.#serving);
  }

  setReady(isReady: boolean): void {
    this.#isReady = isReady;
    for (const wake of this.#watchers) wake();
  }

  /** A new service is serving, unless something else was said beforehand. */
  introduce(service: string): void {
    this.#served.add(service);
    this.set(service, this.#serving.get(service) ?? true);
  }

  check({ service }: { service: string }, call: ServerCall): { status: Status } {
    const status = this.#statusOf(service, call);
    if (status !== Status.SERVICE_UNKNOWN) return { status };
    throw new GrpcError(Code.NOT_FOUND, `The service ${quote(service)} is unknown`);
  }

  /** Ends when the server drains, which would otherwise wait for it. A slow client skips to the latest status. */
  async *watch({ service }: { service: string }, call: ServerCall): AsyncGenerator<{ status: Status }> {
    const { drainSignal } = call.request.connection;
    const isLate = drainSignal.aborted;
    let resume: (() => void) | undefined;
    const wake = (): void => resume?.();
    this.#watchers.add(wake);
    drainSignal.addEventListener("abort", wake);
    call.onFinish(wake);
    try {
      for (let sent: Status | undefined; call.code === undefined; ) {
        const status = this.#statusOf(service, call);
        if (status !== sent) {
          sent = status;
          yield { status };
        } else if (drainSignal.aborted) {
          if (isLate) await delay(LATE_WATCH_MS, undefined, { signal: call.signal });
          return;
        } else {
          await new Promise<void>((resolve) => {
            resume = resolve;
          });
        }
      }
    } finally {
      this.#watchers.delete(wake);
      drainSignal.removeEventListener("abort", wake);
    }
  }

  #statusOf(service: string, call: ServerCall): Status {
    const isServing = this.#serving.get(service);
    if (isServing === undefined) return Status.SERVICE_UNKNOWN;
    if (!this.#isReady && this.#served.has(service)) return Status.NOT_SERVING;
    return isServing && !call.request.connection.drainSignal.aborted ? Status.SERVING : Status.NOT_SERVING;
  }
}
