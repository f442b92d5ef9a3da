import { asBuffer } from "../../buffers/bytes.js";
import type { Parameters } from "../url/parameters.js";
import { decodeForm } from "../url/url-encoded.js";
import type { Codec } from "./codec.js";

const codec: Codec<Parameters, never> = {
  mediaTypes: ["application/x-www-form-urlencoded"],
  decode: (bytes, type) => decodeForm(asBuffer(bytes), type?.charset),
};

/** The codec that reads the fields of an HTML form without files. */
export function form(): Codec<Parameters, never> {
  return codec;
}
