import type { Filter, ServerRequest, ServerResponse } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { clientAddress } from "../forwarded/index.js";
import { type Entry, formats } from "./formats.js";
import { type LogDestination, Output } from "./output.js";

/** The options of `accessLog`. */
export interface AccessLogOptions {
  /** `"combined"` is the common format with `Referer` and `User-Agent`. Default: `"common"`. */
  format?: "common" | "combined" | "json";
  /**
   * Where the lines go. Default: standard output.
   *
   * You close it, and you handle its errors.
   */
  destination?: LogDestination;
  /** With `false`, the queries of the target and of `Referer` are left out, as they may hold secrets. Default: `true`. */
  query?: boolean;
  /** Names the request's user, once the response is complete. Default: nobody is named. */
  user?: (req: ServerRequest) => string | undefined;
  /** Picks requests that get no line, such as health checks. Default: none. */
  skip?: (req: ServerRequest, res: ServerResponse) => boolean;
  /** Lines are dropped, with a warning, while the destination is further behind than this. Default: 16 MiB. */
  maxPendingBytes?: number;
}

type Settings = Required<AccessLogOptions>;

/** What nginx logs for a request that ended before it had an answer. */
const NO_RESPONSE = 499;

/**
 * Makes a filter that writes a line when a response is complete or cut short. Add it before all others.
 *
 * The time is that of the request's arrival, in UTC. Lines are printable ASCII in which quotes, backslashes
 * and all other bytes are escaped, so that a request cannot forge a line or a field.
 *
 * The JSON format has `time`, `address`, `user`, `method`, `host`, `target`, `version`, `route`, `status`,
 * `bytes`, `durationMs`, `referer`, `userAgent` and `error`, and leaves out those without a value. `error` is
 * the code of what cut the response short, such as `ERR_CLIENT_GONE`.
 */
export function accessLog(options?: AccessLogOptions): Filter {
  const settings = readSettings(options);
  const format = formats[settings.format];
  const output = new Output(settings.destination, settings.maxPendingBytes);
  return (req, res, next) => {
    const start = performance.now();
    res.onFinish((error) => {
      if (settings.skip(req, res)) return;
      const entry = entryOf(req, res, error, performance.now() - start, settings);
      output.write(format(entry), req.connection.logger);
    });
    return next();
  };
}

function readSettings(options: AccessLogOptions | undefined): Settings {
  return readOptions<Settings>("accessLog", options, {
    format: option.oneOf("common", "combined", "json"),
    destination: option.custom<LogDestination>(
      process.stdout,
      "a stream, or an object with a method write(line)",
      (destination) => typeof destination.write === "function",
    ),
    query: option.boolean(true),
    user: option.callback<Settings["user"]>(() => undefined),
    skip: option.callback<Settings["skip"]>(() => false),
    maxPendingBytes: option.integer(16 * 1024 * 1024, 0),
  });
}

function entryOf(
  req: ServerRequest,
  res: ServerResponse,
  error: (Error & { code?: unknown }) | undefined,
  elapsedMs: number,
  { query, user }: Settings,
): Entry {
  const referer = req.headers.get("referer");
  return {
    time: new Date(Date.now() - elapsedMs),
    address: clientAddress(req),
    user: user(req)?.toString(),
    method: req.method,
    host: req.authority,
    target: query ? req.target : withoutQuery(req.target),
    version: req.version,
    route: req.route,
    status: res.headSent ? res.statusCode : NO_RESPONSE,
    bytes: res.bodyBytes,
    durationMs: Math.round(elapsedMs * 1000) / 1000,
    referer: query ? referer : referer && withoutQuery(referer),
    userAgent: req.headers.get("user-agent"),
    error: error && String(error.code ?? error.name),
  };
}

function withoutQuery(url: string): string {
  return url.split("?", 1)[0];
}
