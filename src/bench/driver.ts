/** What to measure: a URL with the scheme `http`, `https`, `ws`, `wss`, `grpc` or `grpcs`, or a driver. */
export type BenchTarget = string | URL | Driver;

/** Speaks one protocol to one server. `bench` decides when to send, and does the timing and the counting. */
export interface Driver {
  /** What the report calls the target. */
  readonly name: string;
  /** What the report calls the protocol. It is read after the run. */
  readonly protocol?: string | undefined;
  /** Opens one connection. It is called again for each one that closes. */
  connect(context: DriverContext): DriverConnection | Promise<DriverConnection>;
}

/** What a driver is given for each connection. */
export interface DriverContext {
  /** Aborts when connecting has taken too long, or the run is over. Pass it to `dial`. */
  readonly signal: AbortSignal;
  /** Tells `bench` that the connection is gone, which fails its unanswered requests. */
  readonly onClose: (error?: Error) => void;
}

/** One connection of a driver. */
export interface DriverConnection {
  /** Sends a request, and settles it when the answer has come. Up to `depth` are unanswered at a time. */
  send(request: BenchRequest): void;
  /** Closes at once. */
  close(): void;
}

/** A request whose clock is running. Only the first call on it counts. */
export interface BenchRequest {
  /** The answer is right. The report counts each `status`. */
  succeed(status?: string | number): void;
  /** The answer is wrong, or, without a `status`, there is none. The report counts each `cause`. */
  fail(cause: string, status?: string | number): void;
}

/** What went wrong, in words that are the same for each such failure. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // OpenSSL's message has a thread's address and a source line around its reason.
  const reason = /:SSL routines:[^:]*:([^:]+)/.exec(error.message)?.[1];
  if (reason === "wrong version number") return "The server does not speak TLS on this port";
  if (reason !== undefined) return `TLS failed: ${reason}`;
  // Node reports the failure of several addresses of one host with a code and no message.
  return error.message.trim() || String((error as { code?: string }).code);
}
