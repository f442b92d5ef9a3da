import { once } from "node:events";
import { connect, type Server } from "node:net";
import { MartletError } from "../errors/martlet-error.js";
import { authorityOf } from "../transport/endpoints.js";

/** Where to listen: a Unix socket if `path` is set, else `host` and `port`. */
export interface BindAddress {
  readonly host: string;
  readonly port: number;
  readonly path: string | undefined;
  readonly ipv6Only: boolean;
}

/** The system's queue of connections that wait to be accepted. Linux caps it at `net.core.somaxconn`. */
const BACKLOG = 4096;

const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: "the address is already in use. Stop the program that has it, or choose another",
  EACCES:
    "permission was denied. Ports below 1024 need privileges, and a socket path needs a writable folder",
  EADDRNOTAVAIL: 'this machine does not have that address. Check the option "host"',
  ENOTFOUND: 'the host name does not resolve. Check the option "host"',
};

/** Starts listening. A failure keeps the system's `code`, and says what to change. */
export async function bind(server: Server, address: BindAddress): Promise<void> {
  const { host, port, path } = address;
  try {
    await listen(server, address).catch(async (error) => {
      if (error.code !== "EADDRINUSE" || path === undefined || !(await removeIfStale(path))) throw error;
      await listen(server, address);
    });
  } catch (cause) {
    const { code = "ERR_LISTEN", message } = cause as NodeJS.ErrnoException;
    const place = path ?? authorityOf(host, port);
    throw new MartletError(code, `Cannot listen on ${place}: ${ADVICE[code] ?? message}`, { cause });
  }
}

async function listen(server: Server, { path, host, port, ipv6Only }: BindAddress): Promise<void> {
  server.listen({ ...(path === undefined ? { host, port, ipv6Only } : { path }), backlog: BACKLOG });
  await once(server, "listening");
}

/** Removes a socket file that a killed process left behind: never another file, nor one that answers. */
async function removeIfStale(path: string): Promise<boolean> {
  const { lstat, rm } = await import("node:fs/promises");
  const file = await lstat(path).catch(() => undefined);
  if (!file?.isSocket()) return false;
  const probe = connect(path);
  const isStale = await once(probe, "connect").then(
    () => false,
    (error) => error.code === "ECONNREFUSED",
  );
  probe.destroy();
  if (isStale) await rm(path, { force: true });
  return isStale;
}
