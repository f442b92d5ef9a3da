import { MartletError } from "../../errors/martlet-error.js";
import type { HeaderView } from "../fields/header-view.js";
import { quote } from "../fields/syntax.js";
import { HttpError } from "../http-error.js";
import { SCOPE } from "../internal-keys.js";
import type { RequestScope } from "../request/scope.js";
import type { Codec } from "./codec.js";
import { json } from "./json.js";
import { ndjson } from "./ndjson.js";

/** A codec of any value. */
export type AnyCodec = Codec<unknown, never>;

/** Whether a body holds one value or a stream of them. */
export type BodyShape = "value" | "stream";

/** What a router has until it is given codecs. */
export const DEFAULT_CODECS: readonly AnyCodec[] = [json(), ndjson()];

/** The codecs of the route that is running. */
export function codecsFor(exchange: { readonly [SCOPE]?: RequestScope }): readonly AnyCodec[] {
  return exchange[SCOPE]?.supervisor?.codecs ?? DEFAULT_CODECS;
}

/** Those of `codecs` that read bodies of this shape. */
export function readersAmong(codecs: readonly AnyCodec[], shape: BodyShape): AnyCodec[] {
  return codecs.filter((codec) => (shape === "value" ? codec.decode : codec.decodeStream) !== undefined);
}

/** Those that write them. `encode` serves both shapes, so a codec's other methods tell which it is for. */
export function writersAmong(codecs: readonly AnyCodec[], shape: BodyShape): AnyCodec[] {
  return codecs.filter(({ encode, decode, decodeStream, openStream }) => {
    const streams = decodeStream !== undefined || (decode === undefined && openStream !== undefined);
    return encode !== undefined && (shape === "stream" ? streams : decode !== undefined || !streams);
  });
}

/** The first of `codecs` that reads the declared type; the very first if none is declared. Else throws a 415. */
export function chooseReader(codecs: readonly AnyCodec[], shape: BodyShape, headers: HeaderView): AnyCodec {
  const readers = readersAmong(codecs, shape);
  if (readers.length === 0) throw noCodec("reads", shape);
  const declared = headers.get("content-type");
  if (declared === undefined) return readers[0];
  const type = headers.contentType;
  const reader = readers.find(({ mediaTypes }) => mediaTypes.some((range) => type?.matches(range)));
  if (reader !== undefined) return reader;
  throw unsupportedType(declared, [...new Set(readers.flatMap(({ mediaTypes }) => mediaTypes))]);
}

/**
 * The one of `codecs` that `Accept` wants most, the earlier on a tie. `alias` is the type that the client
 * asked for, if that is not the one which the codec writes by itself. Throws a 406 if it wants none.
 */
export function chooseWriter(
  codecs: readonly AnyCodec[],
  shape: BodyShape,
  headers: HeaderView,
): { codec: Codec<unknown, unknown>; alias: string | undefined } {
  const offers = writersAmong(codecs, shape).flatMap((codec) =>
    (codec.negotiate?.(headers) ?? codec).mediaTypes
      .map((type, i) => ({ codec: codec as Codec<unknown, unknown>, type, alias: i > 0 ? type : undefined }))
      .filter(({ type }) => !type.includes("*")),
  );
  if (offers.length === 0) throw noCodec("writes", shape);
  const types = offers.map(({ type }) => type);
  const best = headers.bestAccepted(types);
  if (best !== undefined) return offers[types.indexOf(best)];
  const supported = [...new Set(types)].join(" or ");
  const message = `No type in ${quote(headers.get("accept") ?? "")} is available here; accept ${supported}`;
  throw new HttpError(406, message, { code: "ERR_NOT_ACCEPTABLE" });
}

/** A 415 that names the types to send instead, also in `Accept` (RFC 9110 §15.5.16). */
export function unsupportedType(declared: string, supported: readonly string[]): HttpError {
  const message = `The content type ${quote(declared)} is not supported here; send ${supported.join(" or ")}`;
  const accept = supported.filter((type) => !type.includes("*+")).join(", ");
  return new HttpError(415, message, { code: "ERR_UNSUPPORTED_TYPE", headers: { accept } });
}

function noCodec(verb: string, shape: BodyShape): MartletError {
  const example = shape === "value" ? "json()" : "ndjson()";
  const message = `No codec of this route ${verb} a ${shape}; add one with router.codecs(${example})`;
  return new MartletError("ERR_NO_CODEC", message);
}
