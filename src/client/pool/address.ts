import { MartletError } from "../../errors/martlet-error.js";
import { quote } from "../../http/fields/syntax.js";
import { authorityOf } from "../../transport/endpoints.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";

/** A server: `"host:port"`, `"http://host:port"`, `"https://host"`, `"unix:/path"`, or a host and a port. */
export type Address = string | { readonly host: string; readonly port: number };

/** One server, several, or a function that finds them and is asked again before each reconnect. */
export type AddressSource =
  | Address
  | readonly Address[]
  | ((channel: AddressWatch) => readonly Address[] | Promise<readonly Address[]>);

/** Lets a function that finds addresses report their changes. Each of its users passes the same one every time. */
export interface AddressWatch {
  /** Makes the channel, the proxy or the upstreams ask again. */
  readonly refresh: () => void;
  /** Aborts when the channel or the agent is closed. */
  readonly signal: AbortSignal;
}

/** An address, checked and complete. */
export interface Target {
  /** Equal for equal targets, and fit for messages. */
  readonly key: string;
  readonly authority: string;
  readonly host: string | undefined;
  readonly port: number | undefined;
  readonly path: string | undefined;
  readonly tls: ClientTlsOptions | undefined;
}

const ADDRESS = /^(?:(https?):\/\/)?(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?\/?$/i;
const UNIX = /^unix:(?:\/\/)?(.+)$/;
const DEFAULT_PORTS: Readonly<Record<string, number>> = { http: 80, https: 443 };

/** Throws at what is no address. `tls` is the channel's option. */
export function toTarget(address: Address, tls: ClientTlsOptions | undefined): Target {
  const text = typeof address === "string" ? address : joined(address);
  const path = UNIX.exec(text)?.[1];
  if (path !== undefined)
    return { key: text, authority: "localhost", host: undefined, port: undefined, path, tls };
  const [, given, name, digits] = ADDRESS.exec(text) ?? [];
  const scheme = given?.toLowerCase();
  const port = Number(digits ?? DEFAULT_PORTS[scheme]);
  if (!(port >= 1 && port <= 65_535)) {
    throw invalidAddress(text, 'is not of the form "host:port", "https://host" or "unix:/path"');
  }
  if (scheme === "http" && tls !== undefined) throw invalidAddress(text, 'is cleartext, but "tls" is set');
  const secure = scheme === "https" ? (tls ?? {}) : tls;
  const authority = `${name}:${port}`;
  const key = `${secure === undefined ? "http" : "https"}://${authority}`;
  return { key, authority, host: name.replace(/[[\]]/g, ""), port, path: undefined, tls: secure };
}

export function invalidAddress(text: string, problem: string): MartletError {
  // What stands before an "@" may be a password.
  return new MartletError(
    "ERR_INVALID_ADDRESS",
    `The address ${quote(text.replace(/[^/]*@/, "…@"))} ${problem}`,
  );
}

function joined(address: Exclude<Address, string>): string {
  if (typeof address?.host !== "string") return String(address);
  if (address instanceof URL) return address.href;
  return authorityOf(address.host, address.port);
}
