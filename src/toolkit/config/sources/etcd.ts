import { Buffer } from "node:buffer";
import { invalidOption, option, readOptions } from "../../../spi.js";
import { decode } from "../formats/decode.js";
import { pause } from "../loading/polling.js";
import { EtcdGateway, type KeyRange } from "./etcd-gateway.js";
import { fetchRule, type HttpOptions, readUrl } from "./http.js";
import {
  type ConfigSource,
  type DocumentOptions,
  documentRules,
  requireFormat,
  type SourceContent,
  type SourceWatcher,
} from "./source.js";

/** What `etcdSource` takes: either `key` or `prefix`. */
export interface EtcdOptions extends DocumentOptions, HttpOptions {
  /** The etcd key that holds one whole document. */
  readonly key?: string;
  /** Each etcd key that starts with this is one value: under `/shop/`, `/shop/db/url` is `db.url`. */
  readonly prefix?: string;
  /** With `password`, for a cluster that has authentication on. */
  readonly user?: string;
  readonly password?: string;
  /** Whether `watchConfig` follows its changes. Default: true. */
  readonly watch?: boolean;
}

const FIRST_RECONNECT_MS = 250;
const MAX_RECONNECT_MS = 10_000;

const rules = {
  ...documentRules,
  fetch: fetchRule,
  key: option.string(undefined),
  prefix: option.string(undefined),
  user: option.string(undefined),
  password: option.string(undefined),
  watch: option.boolean(true),
};

/**
 * Keys in etcd v3. `endpoints` are the members' client URLs, of which the first to answer is used.
 *
 * It uses etcd's JSON gateway. When a member fails or is silent for 250 ms, the next is asked too.
 */
export function etcdSource(endpoints: string | readonly string[], options: EtcdOptions): ConfigSource {
  const { key, prefix, format, encoding, user, password, fetch, watch, ...common } = readOptions(
    "etcdSource",
    options,
    rules,
  );
  const start = key ?? prefix;
  if (start === undefined || (key !== undefined && prefix !== undefined)) {
    throw invalidOption("etcdSource", "needs either key or prefix");
  }
  if ((user === undefined) !== (password === undefined))
    throw invalidOption("etcdSource", "takes user and password together");
  const urls = [endpoints].flat().map((endpoint) => readUrl(endpoint, "etcdSource.endpoints"));
  if (urls.length === 0) throw invalidOption("etcdSource.endpoints", "must not be empty");
  const name = `etcd ${start}`;
  const gateway = new EtcdGateway({ name, endpoints: urls, user, password, fetch });
  const range = key === undefined ? prefixRange(start) : { key: Buffer.from(key).toString("base64") };
  const documentFormat = key === undefined ? undefined : requireFormat("etcdSource", format, key);

  async function load(signal: AbortSignal): Promise<SourceContent | undefined> {
    const pairs = await gateway.range(range, signal);
    if (pairs.length === 0) return undefined;
    if (documentFormat !== undefined) return { document: pairs[0].value, format: documentFormat, encoding };
    const texts = pairs.map(({ key, value }): [string, string] => [
      String(key).slice(start?.length).replaceAll("/", "."),
      decode(value, `etcd ${key}`, encoding),
    ]);
    // The prefix itself, which some tools store as a folder, has no name.
    return { texts: texts.filter(([name]) => /[^.]/.test(name)) };
  }
  return { ...common, name, load, watch: watch ? (watcher) => follow(gateway, range, watcher) : undefined };
}

function prefixRange(prefix: string): KeyRange {
  const end = Buffer.from(prefix);
  // UTF-8 has no byte 0xff, so this never carries.
  end[end.length - 1]++;
  return { key: Buffer.from(prefix).toString("base64"), range_end: end.toString("base64") };
}

/** Each new watch starts with a load, so nothing that changed between two of them is missed. */
async function follow(
  gateway: EtcdGateway,
  range: KeyRange,
  { signal, changed, failed }: SourceWatcher,
): Promise<void> {
  let waitMs = FIRST_RECONNECT_MS;
  do {
    let isEstablished = false;
    // `fetch` leaves a listener on its signal until it is collected, so each watch gets its own.
    const attempt = new AbortController();
    signal.addEventListener("abort", () => attempt.abort(), { signal: attempt.signal });
    try {
      for await (const _ of gateway.watch(range, attempt.signal)) {
        isEstablished = true;
        // No further event need come, so a load that failed is repeated by way of a new watch.
        if (!(await changed())) break;
        waitMs = FIRST_RECONNECT_MS;
      }
    } catch (error) {
      // A quiet stream is cut by `fetch` and by proxies; that is no news unless the next one fails too.
      if (!isEstablished) failed(error);
    }
    attempt.abort();
    waitMs = Math.min(2 * waitMs, MAX_RECONNECT_MS);
  } while (await pause(waitMs, signal));
}
