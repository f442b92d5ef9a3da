import { type AnyCodec, readersAmong, writersAmong } from "../http/body/codec-choice.js";
import type { Handler } from "./handler.js";
import type { PathPattern, Segment } from "./path-pattern.js";
import { codecsOf, type Mount } from "./route.js";
import { withBranches } from "./when.js";

/** One route, as `router.listRoutes()` tells of it. */
export interface RouteInfo {
  /** `undefined` for a route that `any` added. */
  readonly method: string | undefined;
  /** As written, with its prefixes: `"/users/{id}"`. */
  readonly path: string;
  /** The path, parsed. */
  readonly segments: readonly Segment[];
  /**
   * Its own handlers, and those that `when` chooses among; not the filters.
   *
   * The handler of a gRPC method has the property `grpcMethod`.
   */
  readonly handlers: readonly Handler[];
  /** The media type of each codec that `req.body.value()` chooses among. */
  readonly consumes: readonly string[];
  /** The media type of each codec that `res.sendValue()` chooses among. */
  readonly produces: readonly string[];
}

export function describeRoute(
  method: string | undefined,
  { text, segments }: PathPattern,
  mount: Mount,
  handlers: readonly Handler[],
): RouteInfo {
  const codecs = codecsOf(mount);
  return {
    method,
    path: text,
    segments,
    handlers: handlers.flatMap(withBranches),
    consumes: typesOf(readersAmong(codecs, "value")),
    produces: typesOf(writersAmong(codecs, "value")),
  };
}

function typesOf(codecs: readonly AnyCodec[]): string[] {
  return [...new Set(codecs.map(({ mediaTypes }) => mediaTypes[0]))];
}
