import { HeaderList } from "../../http/fields/header-list.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import type { HttpVersion, RequestHead } from "../../http/request/request.js";
import { Syntax } from "../../spi/syntax.js";
import { malformed } from "../errors.js";
import {
  AUTHORITY,
  CONTENT_LENGTH,
  COOKIE,
  EXPECT,
  HOST,
  kindOf,
  METHOD,
  PATH,
  PROTOCOL,
  REGULAR,
  SCHEME,
} from "../field-rules.js";
import type { Field } from "../hpack/field.js";

/**
 * A request's header block, checked (RFC 9113 §8.3) and shaped as HTTP/1.1 would have it, so that handlers
 * need not know the version: `:authority` stands among the headers as `host`, the pieces of `cookie` are
 * joined, and an extended CONNECT reads as the GET that asks for an upgrade.
 */
export class Http2Head implements RequestHead {
  method = "";
  target = "";
  pathAndQuery = "";
  authority = "";
  readonly headers: HeaderView;
  /** The `:protocol` of an extended CONNECT. */
  protocol: string | undefined = undefined;
  /** Whether the stream's DATA is meant for a tunnel and not a body. */
  isConnect = false;
  /** -1 if there is none. */
  contentLength = -1;
  hasExpectation = false;
  /** Where among the lines the value of `cookie` is, or 0. */
  #cookieAt = 0;

  /** Throws a `StreamError` if the request is malformed. */
  constructor(fields: readonly Field[], allowsProtocol: boolean) {
    let count = 0;
    let seen = 0;
    for (; count < fields.length && kindOf(fields[count]) < REGULAR; count++) {
      seen = this.#takePseudoHeader(fields[count], seen);
    }
    const lines = ["host", this.authority];
    for (let i = count; i < fields.length; i++) {
      const field = fields[i];
      if (kindOf(field) === REGULAR) lines.push(field.name, field.value);
      else this.#takeSpecialField(field, lines);
    }
    if (this.authority === "") throw malformed("The request has neither :authority nor host");
    lines[1] = this.authority;
    this.headers = new HeaderList(lines);
    if (this.method === "CONNECT") this.#checkConnect(seen, allowsProtocol);
    else if ((seen | AUTHORITY) !== (METHOD | SCHEME | AUTHORITY | PATH)) {
      throw malformed("A request needs :method, :scheme and :path, and only CONNECT may have :protocol");
    }
    if (this.target === "*" && this.method !== "OPTIONS")
      throw malformed('Only OPTIONS may have the :path "*"');
  }

  get version(): HttpVersion {
    return "2";
  }

  #takePseudoHeader({ kind, name, value }: Field, seen: number): number {
    if (seen & kind) throw malformed(`The request has ${name} twice`);
    if (kind === METHOD) this.method = value;
    else if (kind === PATH) this.target = this.pathAndQuery = value;
    else if (kind === AUTHORITY) this.authority = value;
    else if (kind === PROTOCOL) this.protocol = value;
    else if (kind !== SCHEME) throw malformed(`A request cannot have ${name}`);
    return seen | kind;
  }

  #takeSpecialField({ kind, name, value }: Field, lines: string[]): void {
    if (kind < REGULAR) throw malformed(`${name} follows a regular field`);
    if (kind === HOST) {
      if (this.authority === "") this.authority = value;
      else if (!isSameAuthority(value, this.authority))
        throw malformed("The request names two different hosts");
      return;
    }
    if (kind === COOKIE && this.#joinCookie(lines, value)) return;
    if (kind === EXPECT) this.hasExpectation = true;
    if (kind === CONTENT_LENGTH) {
      if (this.contentLength !== -1) throw malformed("The request has content-length twice");
      this.contentLength = Syntax.parseDigits(value);
    }
    lines.push(name, value);
  }

  /** RFC 9113 §8.2.3. Returns false for the first piece, which becomes the next line. */
  #joinCookie(lines: string[], value: string): boolean {
    const isFirst = this.#cookieAt === 0;
    if (isFirst) this.#cookieAt = lines.length + 1;
    else lines[this.#cookieAt] += `; ${value}`;
    return !isFirst;
  }

  /** RFC 9113 §8.5 and RFC 8441 §4. */
  #checkConnect(seen: number, allowsProtocol: boolean): void {
    this.isConnect = true;
    this.contentLength = -1;
    if (this.protocol === undefined) {
      if (seen !== (METHOD | AUTHORITY))
        throw malformed("CONNECT needs :authority, and has no :scheme or :path");
      if (!Syntax.isTunnelTarget(this.authority)) throw malformed("CONNECT needs a host and a port");
      this.target = this.authority;
      return;
    }
    if (!allowsProtocol) throw malformed("Extended CONNECT is turned off (http2.extendedConnect)");
    if (!(seen & SCHEME && seen & PATH)) throw malformed("An extended CONNECT needs :scheme and :path");
    this.method = "GET";
  }
}

/** Case and a default port make no difference (RFC 9113 §8.3.1). */
function isSameAuthority(one: string, other: string): boolean {
  const normal = (authority: string): string => authority.toLowerCase().replace(/:(80|443)?$/, "");
  return normal(one) === normal(other);
}
