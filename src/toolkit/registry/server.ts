import type { Filter, Logger, Protocol, ServerFeature, ServerOptions } from "../../index.js";
import { token } from "./token.js";

/** What is registered under this token becomes a feature of the server. */
export const Features = token<ServerFeature>("Features");

/** What is registered under this token becomes a protocol of the listeners that its qualifiers name, or of the default one. */
export const Protocols = token<Protocol>("Protocols");

/** What a registry brings to a server. */
interface Attachment {
  readonly features: readonly ServerFeature[];
  readonly protocols: readonly { readonly protocol: Protocol; readonly listeners: readonly string[] }[];
  /** Only if a service needs it, so that other servers pay nothing for each request. */
  readonly filter: Filter | undefined;
  useLogger(logger: Logger): void;
  stop(): Promise<void>;
}

export function attach(options: ServerOptions, attachment: Attachment): ServerOptions {
  const { features, protocols } = attachment;
  // As options, where configuration can still change them. Named listeners may not be known before `setup`.
  const unqualified = protocols
    .filter(({ listeners }) => listeners.length === 0)
    .map(({ protocol }) => protocol);
  return {
    ...options,
    ...(unqualified.length > 0 && { protocols: [...(options.protocols ?? []), ...unqualified] }),
    features: [registryFeature(attachment), ...(options.features ?? []), ...features],
  };
}

function registryFeature({ protocols, filter, useLogger, stop }: Attachment): ServerFeature {
  return {
    name: "registry",
    // Other features and their filters can use services from the first moment to the last.
    weight: Number.MAX_SAFE_INTEGER,
    setup(server) {
      useLogger(server.logger);
      if (filter !== undefined) for (const { router } of server.listeners) router.filter(filter);
      for (const { protocol, listeners } of protocols) {
        for (const name of listeners) server.listener(name).addProtocol(protocol);
      }
    },
    afterStop: stop,
  };
}
