import { MediaType } from "../../../index.js";
import { option, readOptions } from "../../../spi.js";
import { syntaxError } from "../errors.js";
import { type Format, formatOfName } from "../formats/format.js";
import { collect } from "./bytes.js";
import { fetchRule, type HttpOptions, moveCredentials, readUrl } from "./http.js";
import {
  type ConfigSource,
  type DocumentOptions,
  documentRules,
  isEncoding,
  type SourceContent,
} from "./source.js";

/** What `urlSource` takes. Without `format`, the URL's path decides, or else the response's media type. */
export interface UrlOptions extends DocumentOptions, HttpOptions {
  /** Sent with each request, such as `authorization`. */
  readonly headers?: Readonly<Record<string, string>>;
}

const rules = {
  ...documentRules,
  fetch: fetchRule,
  headers: option.custom<Record<string, string>>(
    {},
    "an object of valid header names and values",
    areHeaders,
  ),
};

/**
 * A document at a URL. 404 means that it is absent. Polling asks with `If-None-Match`.
 *
 * For a proxy or a client certificate, pass your own `fetch`.
 */
export function urlSource(address: string | URL, options?: UrlOptions): ConfigSource {
  const { format, encoding, fetch, headers: given, ...common } = readOptions("urlSource", options, rules);
  const url = readUrl(address, "urlSource.url");
  const fixedHeaders = new Headers(given);
  moveCredentials(url, fixedHeaders);
  // Without the query, where tokens travel.
  const name = url.origin + url.pathname;
  let latest: { tag: string; content: SourceContent } | undefined;

  async function load(signal: AbortSignal): Promise<SourceContent | undefined> {
    const known = latest;
    const headers = new Headers(fixedHeaders);
    if (known !== undefined) headers.set("if-none-match", known.tag);
    const response = await fetch(url, { headers, signal });
    if (response.status !== 200) {
      await response.body?.cancel();
      if (response.status === 304 && known !== undefined) return known.content;
      if (response.status === 404) return undefined;
      throw new Error(`the server answered ${response.status}`);
    }
    const document = await collect(response.body, name);
    const type = response.headers.get("content-type") ?? "";
    const content = {
      document,
      format: format ?? formatOfName(url.pathname) ?? formatOfType(type, name),
      encoding: encoding ?? charsetOf(type),
    };
    const tag = response.headers.get("etag");
    latest = tag === null ? undefined : { tag, content };
    return content;
  }
  return { ...common, name, load };
}

function formatOfType(type: string, source: string): Format {
  const format = /[/+-](yaml|json|hocon|properties)\s*(;|$)/.exec(type.toLowerCase())?.[1];
  if (format !== undefined) return format as Format;
  throw syntaxError({ source }, `the media type "${type}" tells no format; set the option format`);
}

function charsetOf(type: string): string | undefined {
  const charset = MediaType.parse(type)?.charset;
  return charset !== undefined && isEncoding(charset) ? charset : undefined;
}

function areHeaders(value: Record<string, string>): boolean {
  try {
    return Boolean(new Headers(value));
  } catch {
    return false;
  }
}
