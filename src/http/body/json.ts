import { invalidArgument } from "../../errors/martlet-error.js";
import type { MediaType } from "../fields/media-type.js";
import { HttpError } from "../http-error.js";
import { decodeText, detectEncoding } from "./charset.js";
import type { Codec } from "./codec.js";

export const JSON_TYPE = "application/json";

/** Throws a 400 that names `what` and the fault. `JSON.parse` keeps a key `__proto__` as plain data. */
export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    const problem =
      text.trim() === ""
        ? "is empty, but JSON was expected"
        : `is not valid JSON: ${(cause as Error).message}`;
    throw new HttpError(400, `${what} ${problem}`, { code: "ERR_INVALID_BODY", cause });
  }
}

export function decodeJson(bytes: Uint8Array, type: MediaType | undefined): unknown {
  return parseJson(decodeText(bytes, detectEncoding(bytes, type?.charset)), "The request body");
}

export function encodeJson(value: unknown): string {
  const text = JSON.stringify(value);
  if (text === "{}" && value instanceof Promise) {
    throw invalidArgument("A promise cannot be sent as JSON; await it first");
  }
  if (text !== undefined) return text;
  throw invalidArgument(`JSON cannot express a value of type ${typeof value}; send null instead`);
}

const codec: Codec<unknown> = {
  mediaTypes: [JSON_TYPE, "application/*+json"],
  decode: decodeJson,
  encode: encodeJson,
};

/** The codec for one JSON value. `T` is taken on trust: nothing is validated. */
export function json<T = unknown>(): Codec<T> {
  return codec as Codec<T>;
}
