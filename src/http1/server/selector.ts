import type { ConnectionSelector } from "../../spi/protocol.js";
import { Http1Connection } from "./connection.js";
import type { Http1Options } from "./options.js";

/** HTTP/1.1 as a plug-in. It is asked last and takes anything, so that garbage gets a 400 with its cause. */
export function http1Selector(options: Http1Options): ConnectionSelector {
  return {
    name: "http1",
    alpn: ["http/1.1", "http/1.0"],
    match: () => "yes",
    connect: (transport, context) => new Http1Connection(transport, context, options),
  };
}
