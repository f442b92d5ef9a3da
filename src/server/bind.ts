import { once } from "node:events";
import { connect, type Server } from "node:net";
import { MartletError } from "../errors/martlet-error.js";
import { authorityOf } from "../transport/endpoints.js";

/** Where to listen: on the socket `fd` or the Unix socket `path` if one is set, else on `host` and `port`. */
export interface BindAddress {
  readonly host: string;
  readonly port: number;
  readonly path: string | undefined;
  readonly fd: number | undefined;
  readonly ipv6Only: boolean;
  readonly reusePort: boolean;
  readonly backlog: number;
}

const NOT_A_SOCKET = 'that descriptor is not a bound socket. Check the option "fd"';

const ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: "the address is already in use. Stop the program that has it, or choose another",
  EACCES:
    "permission was denied. Ports below 1024 need privileges, and a socket path needs a writable folder",
  EADDRNOTAVAIL: 'this machine does not have that address. Check the option "host"',
  ENOTFOUND: 'the host name does not resolve. Check the option "host"',
  ENOTSUP: 'this system cannot share a port. Leave out the option "reusePort", or use runWorkers()',
};

/** Starts listening. A failure keeps the system's `code`, and says what to change. */
export async function bind(server: Server, address: BindAddress): Promise<void> {
  const { host, port, path, fd } = address;
  try {
    await listen(server, address).catch(async (error) => {
      if (error.code !== "EADDRINUSE" || path === undefined || !(await removeIfStale(path))) throw error;
      await listen(server, address);
    });
  } catch (cause) {
    const { code = "ERR_LISTEN", message } = cause as NodeJS.ErrnoException;
    const place = fd === undefined ? (path ?? authorityOf(host, port)) : `descriptor ${fd}`;
    const advice = fd !== undefined && code === "EINVAL" ? NOT_A_SOCKET : (ADVICE[code] ?? message);
    throw new MartletError(code, `Cannot listen on ${place}: ${advice}`, { cause });
  }
}

async function listen(server: Server, address: BindAddress): Promise<void> {
  const { fd, path, host, port, ipv6Only, reusePort, backlog } = address;
  if (reusePort && !knowsReusePort()) {
    throw new MartletError(
      "ERR_UNSUPPORTED",
      `the option "reusePort" needs Node 22.12 or later, not ${process.version}`,
    );
  }
  const place =
    fd !== undefined ? { fd } : path !== undefined ? { path } : { host, port, ipv6Only, reusePort };
  // With a descriptor, Node takes the backlog only from the second argument.
  server.listen({ ...place, backlog }, backlog);
  await once(server, "listening");
}

/** An older Node ignores the option without a word. */
function knowsReusePort(): boolean {
  const [major, minor] = process.versions.node.split(".").map(Number);
  return major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12);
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
