import type { CorsOptions } from "../../../features/cors/index.js";
import type { SecurityOptions } from "../../../features/security/index.js";
import type { AddressSource, Channel, ChannelOptions, GrpcOptions } from "../../../grpc.js";
import type { Http2Options } from "../../../http2.js";
import {
  createServer,
  type Filter,
  type ListenerOptions,
  type Protocol,
  type Server,
  type ServerOptions,
} from "../../../index.js";
import { invalidArgument } from "../../../spi.js";
import type { WebSocketOptions } from "../../../websocket.js";
import { Config } from "../config.js";
import { ConfigError } from "../errors.js";
import { checkNotHidden, type Options, type Shape } from "../reading/shape.js";
import type { Entry } from "../tree/entry.js";
import { bareName, formatKey, type Path } from "../tree/key.js";
import { checkPlacement } from "./misplaced.js";
import { attribute, overlay } from "./overlay.js";
import { securityFeature } from "./security.js";
import { channelShape, grpcShape, listenerShape, serverShape, webSocketShape } from "./shapes.js";

/** A listener's options, with HTTP/2 as data so that configuration can change it. */
export interface ConfiguredListenerOptions extends ListenerOptions {
  /** The options of `http2()`, or whether it is on. Default: off, unless `protocols` has it. */
  http2?: Http2Options | boolean;
}

/** What `configuredServer` takes: the options of `createServer`, and defaults for what it adds. */
export interface ConfiguredServerOptions extends ServerOptions, ConfiguredListenerOptions {
  listeners?: Readonly<Record<string, ConfiguredListenerOptions>>;
  /** The options of `cors()`, for every listener. Default: no CORS. */
  cors?: CorsOptions | false;
  /** The options of `security()`. Default: none. */
  security?: Partial<SecurityOptions>;
}

/**
 * Makes a server from the keys under `server`, which override `options`. Nothing listens until `start`.
 *
 * - `tls`, `http1`, `http2`, `proxyProtocol`, `stopOnSignals` and `cors` may also be `true` or `false`.
 * - In `tls`, `key`, `cert`, `ca` and `crl` are PEM text or paths from the working directory, and `pfx` and
 *   `ticketKeys` are paths. Callbacks, `ALPNProtocols`, `dhparam`, `pskIdentityHint`, `secureOptions` and
 *   `secureProtocol` are for code only.
 * - A configured `http2` replaces an `http2()` in `protocols`, and configured `rules` replace the code's.
 *   Configured `providers`, of the `type` `basicAuth`, `bearerJwt` or `clientCertificate`, come before the
 *   code's and replace one of the same name.
 * - Other programs use the environment too, so an unknown `SERVER_…` variable is an error only if it is
 *   nearly a key. Variables alone can add a listener whose name is one word.
 *
 * So that a blank setting never opens access, each of these is an error:
 *
 * - `security` is blank or null, or a key within `security`, `cors` or `proxyProtocol` is.
 * - `host`, `path`, `tls`, its certificates and checks, or `webSocket.origins` is blank. Here a written
 *   `null` removes the key.
 * - A blank section hides that of a weaker source.
 * - `security.rules` or `security.providers` stands outside `server`, or `cors.origins` does while CORS is
 *   open to all.
 */
export async function configuredServer(
  config: Config,
  options: ConfiguredServerOptions = {},
): Promise<Server> {
  const section = sectionOf(config, ["server"]);
  const {
    security: configuredSecurity,
    grpc: _grpc,
    webSocket: _webSocket,
    ...configured
  } = read(section, serverShape);
  const { security, cors, listeners = {}, ...own } = overlay(options, configured) as ConfiguredServerOptions;
  const root = config.entry("");
  if (root !== undefined) checkPlacement(root, cors);

  const features = [...(own.features ?? [])];
  if (security || configuredSecurity)
    features.push(await securityFeature(security, configuredSecurity as Options, section));
  if (cors) {
    // A preflight has no credentials, so it must be answered before any are asked for.
    const guard = features.findIndex(({ name }) => name === "security");
    features.splice(
      guard === -1 ? features.length : guard,
      0,
      await corsFeature(cors, section?.child("cors")),
    );
  }
  const named: [string, ListenerOptions][] = [];
  for (const [name, listener] of Object.entries(listeners)) {
    // Variables know no case, so those for the code's `adminApi` also spell a listener `adminapi`.
    const isEcho = Object.keys(options.listeners ?? {}).some((own) => own !== name && bareName(own) === name);
    if (isEcho && section?.find(["listeners", name])?.isImplied) continue;
    // Read by its name too, which in a variable may be several words.
    const part = section?.find(["listeners", name]);
    named.push([name, await finishListener(overlay(listener, read(part, listenerShape)), part)]);
  }
  const all = { ...(await finishListener(own, section)), features, listeners: Object.fromEntries(named) };
  return attribute(section, "", () => createServer(all));
}

async function finishListener(
  options: ConfiguredListenerOptions,
  section: Entry | undefined,
): Promise<ListenerOptions> {
  const { http2: settings, ...listener } = withoutTlsSwitch(options);
  if (settings === undefined) return listener;
  const isHttp2 = ({ selectors }: Protocol): boolean =>
    selectors?.some(({ alpn }) => alpn?.includes("h2")) ?? false;
  const protocols = (listener.protocols ?? []).filter((protocol) => !isHttp2(protocol));
  if (settings !== false) {
    const { http2 } = await import("../../../http2.js");
    protocols.push(
      attribute(section?.child("http2"), "http2", () => http2(settings === true ? {} : settings)),
    );
  }
  return { ...listener, protocols };
}

async function corsFeature(options: CorsOptions, section: Entry | undefined): Promise<Filter> {
  const { cors } = await import("../../../features/cors/index.js");
  return attribute(section, "cors", () => cors(options));
}

/**
 * Makes the gRPC channel under `channels.<name>`, whose keys override `options`.
 *
 * The key `addresses` names the servers. Each call makes a new channel, which its caller closes.
 */
export async function configuredChannel(
  config: Config,
  name: string,
  options: ChannelOptions & { addresses?: AddressSource } = {},
): Promise<Channel> {
  const section = sectionOf(config, ["channels", name]);
  const { addresses, ...others } = withoutTlsSwitch(
    overlay(options, read(section, channelShape)) as typeof options,
  );
  if (addresses === undefined) {
    const key = config.at(formatKey(["channels", name, "addresses"])).key;
    throw new ConfigError(
      "ERR_CONFIG_MISSING",
      `is not set. Configured channels: ${config.keys("channels").join(", ") || "none"}`,
      { key },
    );
  }
  const { createChannel } = await import("../../../grpc.js");
  return attribute(section, "", () => createChannel(addresses, others));
}

/** The options for `grpc()`: the keys under `server.grpc`, over `options`. */
export function grpcOptions(config: Config, options: GrpcOptions = {}): GrpcOptions {
  return overlay(options, read(sectionOf(config, ["server", "grpc"]), grpcShape));
}

/** The options for `webSocket()`: the keys under `server.webSocket`, over `options`. */
export function webSocketOptions(config: Config, options: WebSocketOptions = {}): WebSocketOptions {
  return overlay(options, read(sectionOf(config, ["server", "webSocket"]), webSocketShape));
}

function sectionOf(config: Config, path: Path): Entry | undefined {
  if (!(config instanceof Config))
    throw invalidArgument(
      "The first argument is what `await loadConfig()` gives, or `current` of watchConfig()",
    );
  return path.reduce((parent, name) => {
    if (parent !== undefined) checkNotHidden(parent, name);
    return parent?.child(name);
  }, config.entry(""));
}

function read(section: Entry | undefined, shape: Shape<Options>): Options {
  return section === undefined ? {} : shape(section);
}

/** In configuration `tls: false` is how TLS is turned off; in code the option is left out. */
function withoutTlsSwitch<T extends { tls?: unknown }>(options: T): T {
  return options.tls === false ? { ...options, tls: undefined } : options;
}
