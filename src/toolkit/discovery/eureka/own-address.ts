import { isIP } from "node:net";
import { networkInterfaces } from "node:os";
import type { Listener } from "../../../index.js";

/** Where others reach this server. */
export interface OwnAddress {
  readonly host: string;
  readonly ipAddress: string;
  readonly port: number;
  readonly secure: boolean;
}

/** Takes from `listener` what is not `given`. */
export function ownAddress(listener: Listener, given: Partial<OwnAddress>): OwnAddress {
  const { hostname, protocol } = new URL(listener.url);
  const bound = hostname.replace(/[[\]]/g, "");
  const ipAddress = given.ipAddress ?? (isIP(given.host ?? "") ? (given.host as string) : reachable(bound));
  return {
    host: given.host ?? ipAddress,
    ipAddress,
    port: given.port ?? listener.port,
    secure: given.secure ?? protocol === "https:",
  };
}

/** Nobody can connect to "every interface", so one of them stands for it. */
function reachable(bound: string): string {
  if (bound !== "0.0.0.0" && bound !== "::") return bound;
  const outer = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const chosen = outer.find(({ family }) => family === "IPv4") ?? (bound === "::" ? outer[0] : undefined);
  return chosen?.address ?? "127.0.0.1";
}
