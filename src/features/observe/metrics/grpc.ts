import type { Registry } from "prom-client";
import { type CallSummary, type Code, codeName, type Method } from "../../../grpc.js";
import { codeOf } from "../requests.js";
import { Durations } from "./durations.js";
import { addFamily, type Labels } from "./family.js";

const TYPES = {
  unary: "unary",
  server_streaming: "server_stream",
  client_streaming: "client_stream",
  bidi_streaming: "bidi_stream",
};

interface MethodFigures {
  readonly durations: Durations;
  readonly codes: Map<Code, number>;
  received: number;
  sent: number;
}

/** gRPC calls by method, under the names that gRPC's Prometheus interceptors use. */
export class GrpcFigures {
  /** By path. All unknown methods share one entry. */
  readonly #byMethod = new Map<string | undefined, MethodFigures>();
  readonly #bounds: readonly number[];

  constructor(registry: Registry, bounds: readonly number[], side: "server" | "client" = "server") {
    this.#bounds = bounds;
    const all = (): MethodFigures[] => [...this.#byMethod.values()];
    addFamily(registry, "counter", `grpc_${side}_handled_total`, "gRPC calls that have ended.", () =>
      all().flatMap(({ durations: { labels }, codes }) =>
        [...codes].map(([code, value]) => ({ labels: { ...labels, grpc_code: labelOf(code) }, value })),
      ),
    );
    const name = `grpc_${side}_handling_seconds`;
    addFamily(registry, "histogram", name, "Time from a call's start to its status.", () =>
      all().flatMap(({ durations }) => durations.samples(name)),
    );
    for (const way of side === "server" ? (["received", "sent"] as const) : []) {
      addFamily(
        registry,
        "counter",
        `grpc_server_msg_${way}_total`,
        `Messages ${way} in calls that have ended.`,
        () => all().map((figures) => ({ labels: figures.durations.labels, value: figures[way] })),
      );
    }
  }

  /** A call that a server has answered. */
  record(call: CallSummary, seconds: number): void {
    const figures = this.count(call.method, codeOf(call), seconds);
    figures.received += call.messagesReceived;
    figures.sent += call.messagesSent;
  }

  count(method: Method | undefined, code: Code, seconds: number): MethodFigures {
    const figures = this.#byMethod.get(method?.path) ?? this.#add(method);
    figures.durations.add(seconds);
    figures.codes.set(code, (figures.codes.get(code) ?? 0) + 1);
    return figures;
  }

  #add(method: Method | undefined): MethodFigures {
    const figures = {
      durations: new Durations(labelsOf(method), this.#bounds),
      codes: new Map(),
      received: 0,
      sent: 0,
    };
    this.#byMethod.set(method?.path, figures);
    return figures;
  }
}

function labelsOf(method: Method | undefined): Labels {
  return {
    grpc_type: method === undefined ? "unknown" : TYPES[method.kind],
    grpc_service: method?.service ?? "unknown",
    grpc_method: method?.name ?? "unknown",
  };
}

/** Dashboards know the codes as Go spells them: `OK`, `Canceled`, `NotFound`. */
function labelOf(code: Code): string {
  const name = codeName(code);
  if (name === "OK") return name;
  if (name === "CANCELLED") return "Canceled";
  return name.toLowerCase().replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase());
}
