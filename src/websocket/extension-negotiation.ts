// Which extensions a socket gets, and in which order (RFC 6455 §9.1).

import type { ServerRequest } from "../http/request/request.js";
import { CodecChain, type Stage } from "./codec-chain.js";
import type { SentParameters, WebSocketExtension } from "./extension.js";
import { formatExtension, parseExtension } from "./extension-header.js";

/**
 * For a server: answers the offers of `req`. The client's order decides between offers that exclude each other.
 * The order of `extensions` is that of the answer, and so that in which they are applied.
 */
export function acceptExtensions(
  extensions: readonly WebSocketExtension[],
  req: ServerRequest<unknown>,
): { answer: string; codecs: CodecChain } | undefined {
  if (extensions.length === 0) return undefined;
  const stages: Stage[] = [];
  const answers = new Map<WebSocketExtension, string>();
  for (const element of req.headers.values("sec-websocket-extensions")) {
    const offer = match(element, extensions, stages);
    const accepted = offer?.extension.accept?.(offer.parameters, req);
    if (offer === undefined || !accepted) continue;
    const { extension } = offer;
    stages.push({ extension, codec: accepted.codec });
    answers.set(extension, formatExtension(extension.name, accepted.answer));
  }
  if (stages.length === 0) return undefined;
  stages.sort((a, b) => extensions.indexOf(a.extension) - extensions.indexOf(b.extension));
  const answer = stages.map(({ extension }) => answers.get(extension)).join(", ");
  return { answer, codecs: new CodecChain(stages) };
}

/** For a client: what one handshake offers. */
export class ExtensionOffers {
  readonly #offers: Map<WebSocketExtension, SentParameters>;

  constructor(extensions: readonly WebSocketExtension[]) {
    this.#offers = new Map(extensions.map((extension) => [extension, extension.offer?.() ?? {}]));
  }

  /** The value of the request's field. It is empty without extensions. */
  get header(): string {
    return Array.from(this.#offers, ([{ name }, offer]) => formatExtension(name, offer)).join(", ");
  }

  /** What the elements of the server's answer settle, or `undefined` if one of them does not fit. */
  confirm(elements: readonly string[]): CodecChain | undefined {
    const stages: Stage[] = [];
    for (const element of elements) {
      const answer = match(element, [...this.#offers.keys()], stages);
      if (answer === undefined) return undefined;
      const { extension, parameters } = answer;
      const codec = extension.confirm?.(parameters, this.#offers.get(extension) as SentParameters);
      if (!codec) return undefined;
      stages.push({ extension, codec });
    }
    return new CodecChain(stages);
  }
}

/** The extension that `element` names, unless it or its reserved bit is among those `agreed` already. */
function match(element: string, extensions: readonly WebSocketExtension[], agreed: readonly Stage[]) {
  const parsed = parseExtension(element);
  const extension = extensions.find(({ name }) => name.toLowerCase() === parsed?.name);
  if (parsed === undefined || extension === undefined) return undefined;
  const { reservedBit } = extension;
  const isTaken = agreed.some(
    ({ extension: other }) =>
      other === extension || (reservedBit !== undefined && other.reservedBit === reservedBit),
  );
  return isTaken ? undefined : { extension, parameters: parsed.parameters };
}
