// The client's side of the opening handshake (RFC 6455 §4.1).

import { randomBytes } from "node:crypto";
import { MartletError } from "../../errors/martlet-error.js";
import { HeaderList, NO_HEADERS } from "../../http/fields/header-list.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { quote } from "../../http/fields/syntax.js";
import type { CodecChain } from "../../websocket/codec-chain.js";
import { ExtensionOffers } from "../../websocket/extension-negotiation.js";
import { acceptValue, TOKEN, VERSION } from "../../websocket/handshake.js";
import { extensionsOf, type SocketSettings } from "../../websocket/options.js";
import type { SwitchResponse } from "../ask-to-switch.js";
import { credentialsOf } from "../url.js";

/** What a handshake settled. */
export interface Agreement {
  readonly protocol: string | undefined;
  readonly codecs: CodecChain | undefined;
}

/** The server refused a client's handshake, or answered it wrongly. */
export class WebSocketHandshakeError extends MartletError {
  /** The status of the response, such as 401; `undefined` if none could be read. */
  readonly status: number | undefined;
  /** The headers of the response, such as `Location` or `Retry-After`. */
  readonly headers: HeaderView;

  /** @internal */
  constructor(message: string, response?: SwitchResponse) {
    super("ERR_WEBSOCKET_HANDSHAKE", message);
    this.status = response?.status;
    this.headers = response?.headers ?? NO_HEADERS;
  }
}

/** One attempt: makes the request, and judges the response. */
export class ClientHandshake {
  readonly #settings: SocketSettings;
  readonly #offers: ExtensionOffers;
  readonly #key = randomBytes(16).toString("base64");

  constructor(settings: SocketSettings) {
    this.#settings = settings;
    this.#offers = new ExtensionOffers(extensionsOf(settings, "confirm"));
  }

  /** The request's fields: those of the handshake, then `given`. Both alternate names and values. */
  fields(url: URL, given: readonly string[]): string[] {
    const { protocols } = this.#settings;
    const fields = ["sec-websocket-key", this.#key, "sec-websocket-version", VERSION];
    if (protocols.length > 0) fields.push("sec-websocket-protocol", protocols.join(", "));
    const offers = this.#offers.header;
    if (offers !== "") fields.push("sec-websocket-extensions", offers);
    const credentials = credentialsOf(url);
    if (credentials !== undefined && !new HeaderList(given).has("authorization"))
      fields.push("authorization", credentials);
    return [...fields, ...given];
  }

  /** Throws unless `response` accepts. */
  judge(response: SwitchResponse): Agreement {
    const { status, headers } = response;
    const { protocols } = this.#settings;
    const refuse = (problem: string) => new WebSocketHandshakeError(`The server ${problem}`, response);
    if (status !== 101) throw refuse(`answered the WebSocket handshake with status ${status}`);
    if (headers.get("upgrade")?.toLowerCase() !== TOKEN || !headers.hasToken("connection", "upgrade")) {
      throw refuse('did not send "Upgrade: websocket" and "Connection: Upgrade"');
    }
    if (headers.get("sec-websocket-accept") !== acceptValue(this.#key)) {
      throw refuse("sent a wrong Sec-WebSocket-Accept");
    }
    const protocol = headers.get("sec-websocket-protocol");
    if (protocol !== undefined && !protocols.includes(protocol)) {
      throw refuse(`chose the subprotocol ${quote(protocol)}, which was not offered`);
    }
    const extensions = headers.values("sec-websocket-extensions");
    if (extensions.length === 0) return { protocol, codecs: undefined };
    const codecs = this.#offers.confirm(extensions);
    if (codecs === undefined) {
      throw refuse(`chose the extension ${quote(extensions.join(", "))}, which does not match the offer`);
    }
    return { protocol, codecs };
  }
}
