import { Buffer } from "node:buffer";
import { MartletError } from "../../index.js";
import { invalidOption, type OptionRule, option, readOptions } from "../../spi.js";
import { hostPattern } from "./host-pattern.js";
import { expectOneOf, isName, listOf, namesRule, required } from "./option-rules.js";
import { isPrivate } from "./privacy.js";
import type { Principal } from "./provider.js";

type TokenSource = (
  caller: Principal | undefined,
  url: URL,
) => string | undefined | Promise<string | undefined>;

/** Some hosts, and what they get: one of `basic`, `bearer` and `forwardToken`. */
export interface OutboundTarget {
  /** Such as `"orders.example"`, `"orders.example:8443"` or `"*.example"`. */
  hosts: string | readonly string[];
  basic?: { username: string; password: string };
  /** A token, or a function that gives one for each request, perhaps signed for the caller. */
  bearer?: string | TokenSource;
  /** Sends the token that the caller came with, and nothing if there is none. */
  forwardToken?: boolean;
  /** Lets the credentials leave this machine without TLS. Default: false. */
  allowCleartext?: boolean;
}

/** Credentials for requests to other services. `caller` is the principal on whose behalf one is made. */
export interface OutboundCredentials {
  /** Headers for `url`, which are also gRPC metadata. Empty for a host that is not listed. */
  headersFor(url: string | URL, caller?: Principal): Promise<Record<string, string>>;
  /** The global `fetch` with those headers, unless the request has its own. They follow no redirect to another origin. */
  fetch(input: string | URL | Request, init?: RequestInit & { caller?: Principal }): Promise<Response>;
}

interface Target {
  matches(url: URL): boolean;
  readonly scheme: string;
  readonly source: TokenSource;
  readonly allowCleartext: boolean;
}

const targetRules = {
  hosts: required(namesRule),
  basic: (value: unknown, name: string) => (value === undefined ? undefined : readBasic(value, name)),
  bearer: option.custom<string | TokenSource, undefined>(
    undefined,
    "a token, or a function that gives one",
    (value) => isName(value) || typeof value === "function",
  ),
  forwardToken: option.boolean(false),
  allowCleartext: option.boolean(false),
};

const readTarget: OptionRule<Target> = (value, name) => {
  const { hosts, basic, bearer, forwardToken, allowCleartext } = readOptions(name, value, targetRules);
  expectOneOf(name, { basic, bearer, forwardToken: forwardToken || undefined });
  const patterns = hosts.map((host) => hostPattern(host, `${name}.hosts`));
  return {
    matches: (url) => patterns.some((matches) => matches(url)),
    scheme: basic === undefined ? "Bearer" : "Basic",
    source: typeof bearer === "function" ? bearer : (caller) => basic ?? bearer ?? caller?.token,
    allowCleartext,
  };
};

/** Says which hosts get which credentials. The first target that lists a host decides. */
export function outboundCredentials(targets: readonly OutboundTarget[]): OutboundCredentials {
  const known = required(listOf(readTarget))(targets, "outboundCredentials");

  async function headersFor(address: string | URL, caller?: Principal): Promise<Record<string, string>> {
    const url = parseUrl(address);
    const target = known.find(({ matches }) => matches(url));
    if (target === undefined) return {};
    if (!target.allowCleartext && !isPrivate(url)) {
      const message = `${url.host} would get credentials in cleartext; use TLS or set "allowCleartext"`;
      throw new MartletError("ERR_CLEARTEXT_CREDENTIALS", message);
    }
    // A token from a file usually ends in a line break.
    const token = (await target.source(caller, url))?.trim();
    if (!token) return {};
    // The error of `Headers` would quote the token.
    if (/[^!-~]/.test(token))
      throw new MartletError(
        "ERR_INVALID_HEADER",
        `The token for ${url.host} has characters that no token may have`,
      );
    return { authorization: `${target.scheme} ${token}` };
  }

  return {
    headersFor,
    async fetch(input, { caller, ...init } = {}) {
      const request = new Request(input, init);
      if (!request.headers.has("authorization")) {
        const { authorization } = await headersFor(request.url, caller);
        if (authorization !== undefined) request.headers.set("authorization", authorization);
      }
      return fetch(request);
    },
  };
}

function parseUrl(address: string | URL): URL {
  // "orders:443" parses too, as a scheme and a path.
  const url = URL.canParse(String(address)) ? new URL(address) : undefined;
  if (url?.host) return url;
  throw new MartletError(
    "ERR_INVALID_ARGUMENT",
    'headersFor() takes a whole URL, such as "https://orders.example"',
  );
}

/** Unlike `option.string`, it does not quote what it refuses. */
function passwordRule(value: unknown, name: string): string {
  if (!isName(value)) throw invalidOption(name, "must be a string that is not empty");
  return value;
}

function readBasic(value: unknown, name: string): string {
  if (typeof value !== "object") throw invalidOption(name, "must be { username, password }");
  const { username, password } = readOptions(name, value, {
    username: required(option.string(undefined)),
    password: required(passwordRule),
  });
  if (username.includes(":")) throw invalidOption(`${name}.username`, "has a colon, which Basic cannot send");
  return Buffer.from(`${username}:${password}`).toString("base64");
}
