// Keeps a sample on this machine and off fixed ports. Its listeners get free ports of 127.0.0.1, and it
// reaches only those and the stand-in for localhost:8080. At any other step outside, it ends as not run.
import childProcess from "node:child_process";
import dgram from "node:dgram";
import dns from "node:dns";
import { syncBuiltinESMExports } from "node:module";
import net from "node:net";
import { isAbsolute } from "node:path";

const LOOPBACK = "127.0.0.1";
const LOCAL_NAMES = [undefined, LOOPBACK, "localhost", "::1"];

/** Wraps a method. `rewrite` gives the arguments to go on with. */
function guard(owner, name, rewrite) {
  const method = owner[name];
  owner[name] = function (...args) {
    return method.apply(this, rewrite(args, this));
  };
}

/** The forms of `listen` and `connect` as one: `net.connect` hands on its arguments in an array. */
function addressOf(args) {
  const [first, second] = args.flat();
  const callbacks = args.flat().filter((argument) => typeof argument === "function");
  if (typeof first === "object") return [first, callbacks];
  if (typeof first === "string" && Number.isNaN(Number(first))) return [{ path: first }, callbacks];
  return [{ port: first, host: typeof second === "string" ? second : undefined }, callbacks];
}

/** `needs(what)` must not return. */
export function confine(standInPort, needs) {
  const ports = new Map([[8080, standInPort]]);
  const ownPath = (path) => (isAbsolute(path) ? needs(`the socket ${path}`) : path);

  guard(net.Server.prototype, "listen", (args, server) => {
    const [address, callbacks] = addressOf(args);
    if (address.path) return [{ ...address, path: ownPath(address.path) }, ...callbacks];
    server.prependOnceListener("listening", () => {
      const { port } = server.address();
      ports.set(Number(address.port), port).set(port, port);
    });
    return [{ ...address, host: LOOPBACK, port: 0, ipv6Only: false }, ...callbacks];
  });

  guard(net.Socket.prototype, "connect", (args) => {
    const [address, callbacks] = addressOf(args);
    if (address.path) return [{ ...address, path: ownPath(address.path) }, ...callbacks];
    const port = LOCAL_NAMES.includes(address.host) ? ports.get(Number(address.port)) : undefined;
    if (port === undefined) needs(`a service at ${address.host ?? "localhost"}:${address.port}`);
    return [{ ...address, host: LOOPBACK, port }, ...callbacks];
  });

  for (const owner of [dns, dns.promises, dns.Resolver.prototype, dns.promises.Resolver.prototype]) {
    const queries = Object.getOwnPropertyNames(owner).filter((name) =>
      /^(lookup|resolve|reverse)/.test(name),
    );
    for (const name of queries) {
      guard(owner, name, (args) =>
        name === "lookup" && args[0] === LOOPBACK ? args : needs(`DNS for ${args[0]}`),
      );
    }
  }
  guard(dgram, "createSocket", () => needs("UDP"));

  // Workers start Node with the same program, which confines them in turn.
  guard(childProcess.ChildProcess.prototype, "spawn", (args) =>
    args[0].args.includes(process.argv[1]) ? args : needs(`the program ${args[0].file}`),
  );
  for (const name of ["spawnSync", "execSync", "execFileSync"]) {
    guard(childProcess, name, ([program]) => needs(`the program ${program}`));
  }
  syncBuiltinESMExports();
}
