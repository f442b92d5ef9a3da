import { once } from "node:events";
import type { Server } from "node:net";
import { MartletError } from "../buffers/martlet-error.js";

/** Where to listen: a Unix socket if `path` is set, else `host` and `port`. */
export interface BindAddress {
  readonly host: string;
  readonly port: number;
  readonly path: string | undefined;
}

/** The system's queue of connections that wait to be accepted. Linux caps it at `net.core.somaxconn`. */
const BACKLOG = 4096;

const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: "the address is already in use. Stop the program that has it, or choose another port",
  EACCES:
    "permission was denied. Ports below 1024 need privileges, and a socket path needs a writable folder",
  EADDRNOTAVAIL: 'this machine does not have that address. Check the option "host"',
  ENOTFOUND: 'the host name does not resolve. Check the option "host"',
};

/** Starts listening. A failure keeps the system's `code`, and says what to change. */
export async function bind(server: Server, { host, port, path }: BindAddress): Promise<void> {
  try {
    server.listen(path === undefined ? { host, port, backlog: BACKLOG } : { path, backlog: BACKLOG });
    await once(server, "listening");
  } catch (cause) {
    const { code = "ERR_LISTEN", message } = cause as NodeJS.ErrnoException;
    throw new MartletError(
      code,
      `Cannot listen on ${path ?? `${host}:${port}`}: ${ADVICE[code] ?? message}`,
      { cause },
    );
  }
}
