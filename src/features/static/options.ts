import { MediaType } from "../../index.js";
import { type OptionRules, option, readOptions } from "../../spi.js";
import { isPlainName } from "./names.js";

/** The options of `staticFiles`. */
export interface StaticOptions {
  /** The file that stands for its directory, or `false` for none. Default: `"index.html"`. */
  index?: string | false;
  /**
   * For a single-page application: the file, such as `"index.html"`, for pages that nothing else has. Default: none.
   *
   * The client must accept HTML. For a path with an extension, `Accept` must name `text/html`, so that a
   * missing script stays a 404.
   */
  fallback?: string;
  /**
   * Whether a file's `.br`, `.zst` or `.gz` sibling is sent to a client that accepts it. Default: `false`.
   *
   * The plain file must exist too.
   */
  precompressed?: boolean;
  /**
   * `Cache-Control`, or a function that gives it for a file such as `"assets/app.js"`. The default,
   * `"no-cache"`, lets browsers keep a file if they ask each time whether it has changed.
   */
  cacheControl?: string | ((file: string) => string);
  /** Whether names that start with a dot are served, or those that are, such as `[".well-known"]`. Default: `false`. */
  dotfiles?: boolean | readonly string[];
  /** Media types by extension, such as `{ log: "text/plain" }`, before the known ones. Default: none. */
  mediaTypes?: Readonly<Record<string, string>>;
  /**
   * The memory for small files, which are still checked for changes at each request. Default: 16 MiB.
   *
   * A file is small if it has up to 64 KiB.
   */
  maxCacheBytes?: number;
}

export interface Settings extends Required<Omit<StaticOptions, "fallback">> {
  readonly fallback: string | undefined;
}

/** What `staticFiles` and `sendFile` have in common. */
export type FileSettings = Pick<Settings, "precompressed" | "cacheControl" | "dotfiles" | "mediaTypes">;

export const fileRules: OptionRules<FileSettings> = {
  precompressed: option.boolean(false),
  cacheControl: option.custom<Settings["cacheControl"]>(
    "no-cache",
    "a header value, or a function (file) that returns one",
    (value) => typeof value === "function" || (typeof value === "string" && /^[ -~]+$/.test(value)),
  ),
  dotfiles: option.custom<Settings["dotfiles"]>(
    false,
    'true, false or an array of names such as ".well-known"',
    (value) =>
      typeof value === "boolean" || (Array.isArray(value) && value.every((it) => /^\.[^/]+$/.test(it))),
  ),
  mediaTypes: option.custom<Settings["mediaTypes"]>(
    {},
    'an object of media types by extension, in lower case and without the dot, such as { log: "text/plain" }',
    (types) => typeof types === "object" && Object.entries(types).every(isMediaTypeEntry),
  ),
};

export function readSettings(options: StaticOptions | undefined): Settings {
  return readOptions<Settings>("staticFiles", options, {
    index: option.custom<string | false>(
      "index.html",
      "a file's name or false",
      (name) => name === false || (isInside(name) && !name.includes("/")),
    ),
    fallback: option.custom<string, undefined>(
      undefined,
      'a file in the directory, such as "index.html"',
      isInside,
    ),
    ...fileRules,
    maxCacheBytes: option.integer(16 * 1024 * 1024, 0),
  });
}

function isInside(file: unknown): boolean {
  return typeof file === "string" && file.split("/").every(isPlainName);
}

function isMediaTypeEntry([extension, type]: [string, unknown]): boolean {
  return /^[^.A-Z]+$/.test(extension) && typeof type === "string" && MediaType.parse(type) !== undefined;
}
