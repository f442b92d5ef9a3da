import http, { type RequestListener, type Server } from "node:http";
import https from "node:https";
import { Duplex } from "node:stream";
import { Host } from "./host.js";
import { type NodeServer, unsupported } from "./internals.js";
import { asksForTls, checkSupported, type NodeServerOptions, tlsOptionsOf } from "./options.js";
import { NodeSocket } from "./socket.js";

const UNSUPPORTED_EVENTS = new Set([
  "checkExpectation",
  "keylog",
  "newSession",
  "resumeSession",
  "OCSPRequest",
]);
const hosts = new WeakMap<object, Host>();
const hostOf = (server: object): Host => hosts.get(server) as Host;

/** These replace the members of Node's server that would touch its handle or its parsers. */
const methods: ThisType<NodeServer> & Record<string, unknown> = {
  listen(...args: unknown[]) {
    const callback = typeof args.at(-1) === "function" ? (args.pop() as () => void) : undefined;
    hostOf(this).port.listen(...(args as []));
    return callback === undefined ? this : this.once("listening", callback);
  },
  close(callback?: (error?: Error) => void) {
    hostOf(this).close(callback);
    return this;
  },
  get listening() {
    return hosts.get(this)?.port.listening ?? false;
  },
  // Libraries such as supertest 6 close a server only if it has a handle.
  get _handle() {
    return (hosts.get(this)?.port as { _handle?: unknown } | undefined)?._handle ?? null;
  },
  set _handle(_) {},
  address() {
    return hostOf(this).port.address();
  },
  ref() {
    hostOf(this).port.ref();
    return this;
  },
  unref() {
    hostOf(this).port.unref();
    return this;
  },
  getConnections(callback: (error: null, count: number) => void) {
    process.nextTick(callback, null, hostOf(this).connections.size);
    return this;
  },
  closeAllConnections() {
    hostOf(this).connections.closeAll();
  },
  closeIdleConnections() {
    hostOf(this).connections.closeIdle();
  },
};

const { setSecureContext } = https.Server.prototype;

const tlsMethods: ThisType<https.Server> & Record<string, unknown> = {
  setSecureContext(options: NodeServerOptions) {
    // Node's throws at once if the certificate is unusable. Its constructor calls this, before there is a host.
    setSecureContext.call(this, options);
    hosts.get(this)?.setTls(tlsOptionsOf(options));
  },
  addContext() {
    throw unsupported("server.addContext()", "use the option SNICallback, or tls.serverNames");
  },
  setTicketKeys() {
    throw unsupported("server.setTicketKeys()", "use the option ticketKeys");
  },
};

type ServerClass = new (options?: NodeServerOptions | RequestListener, listener?: RequestListener) => Server;

/** A subclass that may also be called without `new`, or on an object, as Node's own may. */
function extend(Base: typeof http.Server | typeof https.Server, isSecure: boolean): ServerClass {
  function Server(
    this: NodeServer,
    first?: NodeServerOptions | RequestListener,
    second?: RequestListener,
  ): Server | undefined {
    if (!(this instanceof Server)) return new (Server as unknown as ServerClass)(first, second);
    const options = typeof first === "function" ? {} : (first ?? {});
    checkSupported(options);
    const nodeOptions = options.tls === undefined ? options : { ...options, ...options.tls };
    Reflect.apply(Base, this, [nodeOptions, typeof first === "function" ? first : second]);
    const host = new Host(this, options, isSecure ? tlsOptionsOf(options) : undefined);
    hosts.set(this, host);
    for (const event of ["connection", "secureConnection", "listening"]) this.removeAllListeners(event);
    this.on("connection", (stream: Duplex) => {
      if (!(stream instanceof NodeSocket)) host.accept(stream);
      // A tunnel, as a proxy passes on. Unwrapped, it would pass for a TLS socket that is past its handshake.
      else if (stream.isTakenOver || !stream.isManaged)
        host.accept(Duplex.from({ readable: stream, writable: stream }));
    });
    this.on("newListener", refuseUnsupportedEvent);
    return undefined;
  }
  const members = {
    ...Object.getOwnPropertyDescriptors(methods),
    ...(isSecure && Object.getOwnPropertyDescriptors(tlsMethods)),
  };
  Object.setPrototypeOf(Server, Base);
  Object.setPrototypeOf(
    Object.defineProperties(Server.prototype, members as PropertyDescriptorMap),
    Base.prototype,
  );
  return Server as unknown as ServerClass;
}

function refuseUnsupportedEvent(event: string): void {
  if (UNSUPPORTED_EVENTS.has(event)) throw unsupported(`the event '${event}'`, "it would never be emitted");
}

export const HttpServer: ServerClass = extend(http.Server, false);
export const HttpsServer: ServerClass = extend(https.Server, true);

/** In place of `createServer` of `node:http`: a server with Node's methods and events, on Martlet's engine. */
export function createServer(listener?: RequestListener): Server;
/** With a certificate among the options, or with `tls`, it stands in for that of `node:https`. */
export function createServer(options: NodeServerOptions, listener?: RequestListener): Server;
export function createServer(
  first?: NodeServerOptions | RequestListener,
  listener?: RequestListener,
): Server {
  const isSecure = typeof first === "object" && first !== null && asksForTls(first);
  return new (isSecure ? HttpsServer : HttpServer)(first, listener);
}
