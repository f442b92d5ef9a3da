import { isIPv6 } from "node:net";
import type { ConnectionInfo } from "./connection-info.js";

/** The two ends of a connection. */
export type Endpoints = Pick<ConnectionInfo, "remoteAddress" | "remotePort" | "localAddress" | "localPort">;

/** A host and port as a URL writes them. */
export function authorityOf(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
