import { HttpError, MartletError } from "../../index.js";

/**
 * A response whose status is not 2xx; that status is `response.status`. Its own `status` is 502, which a handler
 * that lets it through answers with: the other service's 401 or 404 is not about this server's client.
 */
export class ResponseError extends HttpError {
  /** The head of the response. Its body has been read. */
  readonly response!: Response;
  /** The first 64 KiB of the body: parsed if it is JSON, and else as text. */
  readonly body: unknown;

  /** @internal */
  constructor(message: string, response: Response, body: unknown) {
    super(502, message, { code: "ERR_RESPONSE_STATUS" });
    // Not enumerable, so that logs get neither its cookies nor its URL.
    Object.defineProperty(this, "response", { value: response, enumerable: false });
    this.body = body;
  }
}

export function invalidCall(label: string, problem: string): MartletError {
  return new MartletError("ERR_INVALID_ARGUMENT", `${label}: ${problem}`);
}

/** Never a codec's own 400, which would blame the client of the handler that made this call. */
export function invalidResponse(label: string, problem: string, cause?: unknown): MartletError {
  return new MartletError(
    "ERR_INVALID_RESPONSE",
    `${label}: ${problem}`,
    cause === undefined ? {} : { cause },
  );
}

export function tooLarge(label: string, what: string, maxBytes: number): MartletError {
  return new MartletError(
    "ERR_LIMIT",
    `${label}: ${what} exceeds the limit of ${maxBytes} bytes (maxResponseBytes)`,
  );
}

/** `fetch` reports every failure of the network as the same TypeError, with the real one as its cause. */
export function networkError(label: string, error: unknown): unknown {
  if (!(error instanceof TypeError && error.cause instanceof Error)) return error;
  const { cause } = error;
  const reason = cause.message || (cause as NodeJS.ErrnoException).code;
  return new MartletError("ERR_NETWORK", `${label} failed: ${reason}`, { cause });
}

const BEFORE_CONNECTING = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];

/** Whether an error of `fetch` proves that the request did not leave. */
export function neverConnected(error: unknown): boolean {
  // An agent's `fetch` says so itself.
  if ((error as { mayHaveBeenProcessed?: boolean })?.mayHaveBeenProcessed === false) return true;
  return BEFORE_CONNECTING.includes((error as { cause?: NodeJS.ErrnoException })?.cause?.code ?? "");
}
