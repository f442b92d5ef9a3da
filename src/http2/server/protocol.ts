import type { ConnectionSelector, Protocol } from "../../spi/protocol.js";
import { PREFACE } from "../frame.js";
import { Http2Connection } from "./connection.js";
import { h2cUpgrader } from "./h2c-upgrade.js";
import { type Http2Options, readServerOptions } from "./options.js";

/** The first line tells HTTP/2 from all else. A fault in the rest is then answered in HTTP/2. */
const PREFACE_LINE = PREFACE.subarray(0, PREFACE.indexOf("\n") + 1);

/**
 * HTTP/2 for a listener's `protocols`. Clients reach it by ALPN, by prior knowledge or by `Upgrade: h2c`,
 * and their requests go to the same router as those of HTTP/1.1.
 */
export function http2(options?: Http2Options): Protocol {
  const settled = readServerOptions(options);
  const selector: ConnectionSelector = {
    name: "http2",
    alpn: ["h2"],
    match: (reader) => reader.matchPrefix(PREFACE_LINE),
    connect: (transport, context) => new Http2Connection(transport, context, settled),
  };
  return { selectors: [selector], upgraders: settled.h2cUpgrade ? [h2cUpgrader(settled)] : [] };
}
