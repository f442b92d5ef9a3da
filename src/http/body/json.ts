import { invalidArgument } from "../../errors/martlet-error.js";
import type { MediaType } from "../fields/media-type.js";
import { HttpError } from "../http-error.js";
import { decodeText, detectEncoding } from "./charset.js";
import type { Codec, StreamEncoder } from "./codec.js";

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
  const text = stringify(value);
  if (text === "{}" && value instanceof Promise) {
    throw invalidArgument("A promise cannot be sent as JSON; await it first");
  }
  if (text !== undefined) return text;
  throw invalidArgument(`JSON cannot express a value of type ${typeof value}; send null instead`);
}

/** A replacer makes `JSON.stringify` several times slower, so only a value that needs one gets one. */
function stringify(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch (error) {
    if (!(error instanceof TypeError && error.message.includes("BigInt"))) throw error;
  }
  // Node 20 has no `JSON.rawJSON`. No text in the value can pass for a marker that nobody can guess.
  const marker = crypto.randomUUID();
  const text = JSON.stringify(value, (_, each) => (typeof each === "bigint" ? marker + each : each));
  return text.replace(new RegExp(`"${marker}(-?\\d+)"`, "g"), "$1");
}

function encodeArray(): StreamEncoder<unknown> {
  let isOpen = false;
  return {
    encode(value) {
      const text = (isOpen ? "," : "[") + encodeJson(value);
      isOpen = true;
      return text;
    },
    end: () => (isOpen ? "]" : "[]"),
  };
}

const codec: Codec<unknown> = {
  mediaTypes: [JSON_TYPE, "application/*+json"],
  decode: decodeJson,
  encode: encodeJson,
  encodeStream: encodeArray,
};

/**
 * The codec for one JSON value. A stream is written as an array. `T` is taken on trust: nothing is validated.
 *
 * A bigint is written with its exact digits.
 */
export function json<T = unknown>(): Codec<T> {
  return codec as Codec<T>;
}
