import { invalidArgument, option, readOptions } from "../../spi.js";
import type { Database } from "./database.js";
import type { DbCall, DbInterceptor } from "./interceptor.js";
import { withoutLiterals } from "./literals.js";

// What is needed of `martlet/observe`, whose own types would ask every user for those of its optional peers.

interface Metrics {
  histogram(options: { name: string; unit: string; description: string; labelNames: string[] }): {
    startTimer(labels: Record<string, string>): (labels: Record<string, string>) => unknown;
  };
}

interface Tracing {
  clientSpan<T>(
    name: string,
    attributes: Record<string, string | undefined>,
    work: (span: { setAttribute(key: string, value: number): unknown }) => Promise<T>,
  ): Promise<T>;
}

/** What `dbHealthCheck` takes. `health()` checks these as it does for any check. */
export interface DbHealthOptions {
  /** Default: `"db"`. */
  name?: string;
  /** Default: `["ready"]`. */
  probes?: readonly ("live" | "ready" | "started")[];
  /** Default: the `timeoutMs` of `health`. */
  timeoutMs?: number;
}

/**
 * A check for `health()` that is up while the database answers.
 *
 * It pings through the pool, so it is also down while no connection comes free.
 */
export function dbHealthCheck(
  db: Database,
  options?: DbHealthOptions,
): DbHealthOptions & { name: string; check(): Promise<unknown> } {
  expectMethod(db, "ping", "dbHealthCheck() takes a database");
  return {
    name: "db",
    ...options,
    async check() {
      await db.ping();
      return { status: "UP", data: { system: db.system, ...db.stats } };
    },
  };
}

/**
 * Times every statement in the histogram `db_client_operation_duration_seconds` of `metrics()`.
 *
 * The labels are `system`, `statement` and `outcome`. All ad hoc statements share one value.
 */
export function dbMetrics(metrics: Metrics): DbInterceptor {
  expectMethod(metrics, "histogram", "dbMetrics() takes what metrics() gives");
  const durations = metrics.histogram({
    name: "db_client_operation_duration",
    unit: "seconds",
    description: "How long database statements take, with the wait for a connection",
    labelNames: ["system", "statement", "outcome"],
  });
  return async (call, next) => {
    const stop = durations.startTimer({ system: call.system, statement: summaryOf(call) });
    let outcome = "error";
    try {
      const result = await next();
      outcome = "ok";
      return result;
    } finally {
      stop({ outcome });
    }
  };
}

/** What `dbTracing` takes. */
export interface DbTracingOptions {
  /** Whether a span has the statement's text. It never has the parameters. Default: true. */
  text?: boolean;
  /** Whether that text keeps its strings, numbers and comments, which may be personal. Default: false. */
  literals?: boolean;
}

/** Runs every statement in a client span of `tracing()`. */
export function dbTracing(tracing: Tracing, options?: DbTracingOptions): DbInterceptor {
  expectMethod(tracing, "clientSpan", "dbTracing() takes what tracing() gives");
  const { text, literals } = readOptions("dbTracing", options, {
    text: option.boolean(true),
    literals: option.boolean(false),
  });
  const textOf = (call: DbCall): string => (literals ? call.text : withoutLiterals(call.system, call.text));
  return (call, next) => {
    const attributes = {
      "db.system.name": call.system,
      "db.query.summary": call.name,
      // A script has no parameters, so any values are in its text.
      "db.query.text": text && call.kind !== "script" ? textOf(call) : undefined,
    };
    return tracing.clientSpan(call.name ?? call.system, attributes, async (span) => {
      const outcome = await next();
      span.setAttribute(
        "db.response.returned_rows",
        call.kind === "stream" ? outcome.count : outcome.rows.length,
      );
      return outcome;
    });
  };
}

/** Never the text, of which there is no bounded number. */
function summaryOf({ name, kind }: DbCall): string {
  return name ?? (kind === "script" ? "(script)" : "(ad hoc)");
}

function expectMethod(value: unknown, method: string, message: string): void {
  if (typeof (value as Record<string, unknown> | undefined)?.[method] !== "function")
    throw invalidArgument(message);
}
