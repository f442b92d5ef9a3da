import { MediaType } from "../../index.js";
import { invalidOption, option, readOptions } from "../../spi.js";
import { CODINGS, type ContentCoding } from "./codings.js";

/** The options of `compression`. */
export interface CompressionOptions {
  /**
   * The formats of responses, the preferred first; `"zstd"` counts only where Node has it. With none,
   * responses stay as they are. Default: `["zstd", "br", "gzip", "deflate"]`.
   */
  encodings?: readonly ContentCoding[];
  /** A body that is known to be smaller is not worth compressing. Default: 1 KiB. */
  minBytes?: number;
  /** The media types or ranges to compress. Default: text, JSON, XML, JavaScript, WebAssembly, plain fonts. */
  types?: readonly string[];
  /** The effort of each format. Default: zstd 3 (to 19), br 4 (to 11), gzip and deflate 6 (to 9). */
  levels?: Partial<Record<ContentCoding, number>>;
  /** Whether request bodies with a `Content-Encoding` are decompressed. Default: true. */
  decompressRequests?: boolean;
}

export type CompressionSettings = Required<CompressionOptions> & { levels: Record<ContentCoding, number> };

const ENCODINGS: readonly ContentCoding[] = ["zstd", "br", "gzip", "deflate"];
const TYPES = [
  "text/*",
  ...["json", "*+json", "x-ndjson", "ndjson", "jsonl", "xml", "*+xml", "yaml", "javascript", "wasm"].map(
    (subtype) => `application/${subtype}`,
  ),
  "image/svg+xml",
  "font/ttf",
  "font/otf",
];

export function readSettings(options: CompressionOptions | undefined): CompressionSettings {
  const settings = readOptions<CompressionSettings>("compression", options, {
    encodings: option.custom(
      ENCODINGS,
      `an array of ${ENCODINGS.join(", ")}`,
      (names) => Array.isArray(names) && names.every((name) => ENCODINGS.includes(name)),
    ),
    minBytes: option.integer(1024, 0),
    types: option.custom<readonly string[]>(
      TYPES,
      'an array of media types such as "text/*"',
      (types) => Array.isArray(types) && types.every((type) => MediaType.parse(String(type))),
    ),
    levels: option.group<Record<ContentCoding, number>>({
      // Past 19, zstd needs a larger window than HTTP allows. Brotli's own 11 is for build steps.
      zstd: option.integer(3, 1, 19),
      br: option.integer(4, 0, 11),
      gzip: option.integer(6, 1, 9),
      deflate: option.integer(6, 1, 9),
    }),
    decompressRequests: option.boolean(true),
  });
  const encodings = settings.encodings.filter((name) => CODINGS.has(name));
  if (encodings.length === 0 && settings.encodings.length > 0)
    throw invalidOption("compression.encodings", "names only zstd, which needs Node 22.15 or later");
  return { ...settings, encodings };
}
