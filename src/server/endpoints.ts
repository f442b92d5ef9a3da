import type { ConnectionInfo } from "../http/connection-info.js";

/** The two ends of a connection. */
export type Endpoints = Pick<ConnectionInfo, "remoteAddress" | "remotePort" | "localAddress" | "localPort">;
