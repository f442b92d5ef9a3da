import { createHash, randomBytes } from "node:crypto";
import type { ClientResponse } from "../../client.js";
import {
  type HeaderValue,
  MartletError,
  type ServerRequest,
  type ServerResponse,
  type Transport,
} from "../../index.js";
import { splice } from "../../spi.js";
import { endToEnd } from "./end-to-end.js";
import { gatewayError } from "./failure.js";
import type { Settings } from "./options.js";
import { copyFields } from "./relay.js";

const PROTOCOL = /^[\w.+-]+(?:\/[\w.+-]+)?$/;
/** After a switch to one of these, the client could send the upstream requests that no route or filter sees. */
const CARRIES_HTTP = /^(?:h2c?|http|tls)(?:$|[/-])/i;
const KEY_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";

/** A client's request to switch protocols, on its way through the proxy. */
export class Tunnel {
  readonly protocol: string;
  /** The key of a WebSocket handshake. */
  #key: string | undefined;
  /** Whether that key is the proxy's, since HTTP/2 has none (RFC 8441 §5). */
  #isOwnKey = false;

  private constructor(protocol: string) {
    this.protocol = protocol;
  }

  /** The tunnel that `req` asks for, if it may have one. Any other request is passed on without its offer. */
  static for({ headers, version }: ServerRequest): Tunnel | undefined {
    if (version === "2") return headers.has("sec-websocket-version") ? new Tunnel("websocket") : undefined;
    if (!headers.has("upgrade") || version === "1.0" || !headers.hasToken("connection", "upgrade"))
      return undefined;
    if (headers.has("transfer-encoding") || (headers.contentLength ?? 0) > 0) return undefined;
    const protocol = headers
      .values("upgrade")
      .find((offer) => PROTOCOL.test(offer) && !CARRIES_HTTP.test(offer));
    return protocol === undefined ? undefined : new Tunnel(protocol);
  }

  /** Completes the fields of the request to the upstream. */
  prepare(lines: [string, HeaderValue][], req: ServerRequest): void {
    if (this.protocol.toLowerCase() !== "websocket") return;
    this.#key = req.headers.get("sec-websocket-key");
    if (this.#key !== undefined || req.version !== "2") return;
    this.#key = randomBytes(16).toString("base64");
    this.#isOwnKey = true;
    lines.push(["sec-websocket-key", this.#key]);
  }

  /** Passes the upstream's 101 on, and from then on every byte, so that each end sees just what the other does. */
  open(
    response: ClientResponse,
    upstream: Transport,
    req: ServerRequest,
    res: ServerResponse,
    settings: Settings,
  ): void {
    let isOpen = false;
    try {
      if (!this.#isAccepted(response)) {
        throw gatewayError(
          new MartletError("ERR_BAD_RESPONSE", `The upstream's 101 does not accept ${this.protocol}`),
          req,
        );
      }
      const unwanted = ["content-length", this.#isOwnKey && "sec-websocket-accept"];
      copyFields(
        endToEnd(response.headers).filter(([name]) => !unwanted.includes(name)),
        response,
        req,
        res,
        settings,
      );
      isOpen = res.upgrade({
        token: this.protocol,
        upgrade: () => ({ connect: (client) => splice(client, upstream) }),
      });
    } finally {
      if (!isOpen) upstream.destroy();
    }
  }

  /** A server that merely echoes a status of the client's choosing would go on reading HTTP from the tunnel. */
  #isAccepted({ headers }: ClientResponse): boolean {
    const name = (protocol: string): string => protocol.toLowerCase().split("/")[0];
    if (name(headers.get("upgrade") ?? "") !== name(this.protocol)) return false;
    if (name(this.protocol) !== "websocket") return true;
    return (
      headers.get("sec-websocket-accept") ===
      createHash("sha1")
        .update(this.#key + KEY_SUFFIX)
        .digest("base64")
    );
  }
}
