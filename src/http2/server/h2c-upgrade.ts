import { Buffer } from "node:buffer";
import type { ServerRequest } from "../../http/request/request.js";
import type { Upgrader } from "../../spi/protocol.js";
import { ConnectionError } from "../errors.js";
import { isConnectionSpecific } from "../field-rules.js";
import { Field } from "../hpack/field.js";
import { decodeSettings, type SettingChanges } from "../settings.js";
import { Http2Connection } from "./connection.js";
import type { ServerSessionOptions } from "./options.js";

/** The body is held in memory until the switch. A larger one is better streamed over HTTP/1.1. */
const MAX_BODY_BYTES = 64 * 1024;
const BASE64URL = /^[\w-]*={0,2}$/;
/** HTTP/1.1 has dealt with these, or they become pseudo-headers. */
const SPENT_FIELDS = new Set(["host", "http2-settings", "expect"]);

/** `Upgrade: h2c` (RFC 7540 §3.2). A request that it declines is served over HTTP/1.1. */
export function h2cUpgrader(options: ServerSessionOptions): Upgrader {
  return {
    token: "h2c",
    upgrade(req) {
      const settings = mayUpgrade(req) ? settingsOf(req) : undefined;
      if (settings === undefined) return undefined;
      return {
        connect(transport, context) {
          const connection = new Http2Connection(transport, context, options);
          connection.adopt({ settings, fields: fieldsOf(req), body: bodyOf(req) });
          return connection;
        },
      };
    },
  };
}

function mayUpgrade({ version, connection, method, target, authority, headers }: ServerRequest): boolean {
  return (
    version === "1.1" &&
    connection.tls === undefined &&
    method !== "CONNECT" &&
    (target[0] === "/" || target === "*") &&
    authority !== "" &&
    headers.hasToken("connection", "http2-settings") &&
    !headers.has("transfer-encoding") &&
    (headers.contentLength ?? 0) <= MAX_BODY_BYTES
  );
}

function settingsOf({ headers }: ServerRequest): SettingChanges | undefined {
  const values = headers.all("http2-settings");
  if (values.length !== 1 || !BASE64URL.test(values[0])) return undefined;
  try {
    return decodeSettings(Buffer.from(values[0], "base64url"));
  } catch (error) {
    if (error instanceof ConnectionError) return undefined;
    throw error;
  }
}

/** The request as a client would have sent it over HTTP/2. */
function fieldsOf({ method, target, authority, headers }: ServerRequest): Field[] {
  const fields = [
    new Field(":method", method),
    new Field(":scheme", "http"),
    new Field(":authority", authority),
    new Field(":path", target),
  ];
  for (const [given, value] of headers) {
    const name = given.toLowerCase();
    if (!SPENT_FIELDS.has(name) && !isConnectionSpecific(name, value)) fields.push(new Field(name, value));
  }
  return fields;
}

/** The body has arrived whole, so it is delivered at once. */
function bodyOf({ body }: ServerRequest): Buffer {
  const chunks: Uint8Array[] = [];
  const errors: Error[] = [];
  body
    .receive({ onData: (chunk) => chunks.push(chunk), onEnd() {}, onError: (error) => errors.push(error) })
    .resume();
  if (errors.length > 0) throw errors[0];
  return Buffer.concat(chunks);
}
