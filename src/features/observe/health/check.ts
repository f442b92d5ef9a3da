import type { Logger } from "../../../index.js";
import { invalidOption, option, readOptions } from "../../../spi.js";

/** The three questions of an orchestrator: restart it, send it traffic, has it started? */
export const PROBES = ["live", "ready", "started"] as const;
export type Probe = (typeof PROBES)[number];

/** What a check has found. `data` is shown in the report, as JSON. */
export interface CheckResult {
  readonly status: "UP" | "DOWN";
  readonly data?: Readonly<Record<string, unknown>>;
}

/** One thing that the server needs. */
export interface HealthCheck {
  readonly name: string;
  /** Default: `["ready"]`. */
  readonly probes?: readonly Probe[];
  /** After this it is down, and its signal aborts. Default: the `timeoutMs` of `health`. */
  readonly timeoutMs?: number;
  /** It is down if this throws or gives `false`. A `CheckResult` speaks for itself, and anything else is up. */
  check(signal: AbortSignal): unknown;
}

export interface NamedResult extends CheckResult {
  readonly name: string;
}

/** Runs one check. Requests that arrive during a run share it, so they cannot pile up on what it checks. */
export class CheckRunner {
  readonly name: string;
  readonly probes: readonly Probe[];
  readonly #check: HealthCheck;
  readonly #timeoutMs: number;
  #running: Promise<NamedResult> | undefined;
  #lastStatus: CheckResult["status"] = "UP";

  constructor(check: HealthCheck, optionName: string, defaultTimeoutMs: number) {
    if (typeof check?.name !== "string" || typeof check.check !== "function")
      throw invalidOption(optionName, "must be an object with a name and the method check");
    // An instance of a class may have fields of its own.
    const given = check.constructor === Object ? check : { probes: check.probes, timeoutMs: check.timeoutMs };
    const { probes, timeoutMs } = readOptions(optionName, given, {
      name: option.string(undefined),
      probes: option.custom<readonly Probe[]>(
        ["ready"],
        `an array with any of "${PROBES.join('", "')}"`,
        (list) => Array.isArray(list) && list.every((probe) => PROBES.includes(probe)),
      ),
      timeoutMs: option.delay(defaultTimeoutMs, 1),
      check: option.callback(undefined),
    });
    this.name = check.name;
    this.probes = probes;
    this.#check = check;
    this.#timeoutMs = timeoutMs;
  }

  /** Never rejects. */
  run(logger: Logger | undefined): Promise<NamedResult> {
    this.#running ??= this.#attempt().then(({ err, ...result }) => {
      this.#running = undefined;
      if (result.status !== this.#lastStatus) this.#logChange(logger, result, err);
      this.#lastStatus = result.status;
      return { name: this.name, ...result };
    });
    return this.#running;
  }

  async #attempt(): Promise<CheckResult & { err?: unknown }> {
    const controller = new AbortController();
    let timer: NodeJS.Timeout | undefined;
    const tooLate = new Promise<CheckResult>((resolve) => {
      timer = setTimeout(() => {
        const error = `No answer within ${this.#timeoutMs} ms`;
        resolve({ status: "DOWN", data: { error } });
        controller.abort(new DOMException(error, "TimeoutError"));
      }, this.#timeoutMs);
    });
    try {
      return resultOf(await Promise.race([tooLate, this.#check.check(controller.signal)]));
    } catch (err) {
      // Its message may name hosts and accounts, so it goes to the log and not to the client.
      return { status: "DOWN", data: { error: "The check failed" }, err };
    } finally {
      clearTimeout(timer);
    }
  }

  #logChange(logger: Logger | undefined, { status, data }: CheckResult, err: unknown): void {
    if (status === "UP") logger?.info({ check: this.name }, "A health check is up again");
    else logger?.warn({ check: this.name, data, err }, "A health check is down");
  }
}

function resultOf(value: unknown): CheckResult {
  const { status, data, ok } = (value ?? {}) as { status?: unknown; data?: object; ok?: unknown };
  const verdict = typeof status === "string" ? status.toUpperCase() : undefined;
  // `ok` is that of a `Response`, for a check that returns what `fetch` gives.
  if (verdict !== "UP" && verdict !== "DOWN")
    return { status: value === false || ok === false ? "DOWN" : "UP" };
  // Data that is not JSON fails this check, and not the whole report.
  return data === undefined
    ? { status: verdict }
    : { status: verdict, data: JSON.parse(JSON.stringify(data, withBigInts)) };
}

function withBigInts(_key: string, value: unknown): unknown {
  return typeof value === "bigint" ? String(value) : value;
}
