// HAProxy's PROXY protocol. Section numbers are those of its specification, proxy-protocol.txt.

import { isIP, SocketAddress } from "node:net";
import type { DataReader } from "../buffers/data-reader.js";
import { MartletError } from "../errors/martlet-error.js";
import { MAX_PORT } from "../http/fields/syntax.js";
import type { Endpoints } from "../transport/endpoints.js";

const V1_SIGNATURE = "PROXY ";
/** Without the CRLF (§2.1). */
const V1_MAX_BYTES = 105;
const V1_LINE = /^PROXY TCP([46]) ([\d.:a-fA-F]+) ([\d.:a-fA-F]+) (0|[1-9]\d*) (0|[1-9]\d*)$/;

const V2_SIGNATURE = "\r\n\r\n\0\r\nQUIT\n";
const V2_FIXED_BYTES = 16;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
const TCP_OVER_IPV4 = 0x11;
const TCP_OVER_IPV6 = 0x21;
const LAST_FAMILY = 3;
const LAST_TRANSPORT = 2;

/** A whole header. It has no endpoints if the proxy speaks for itself, as in a health check. */
export interface ProxyHeader {
  readonly endpoints: Endpoints | undefined;
}

export function proxyError(problem: string): MartletError {
  return new MartletError("ERR_PROXY_HEADER", `The PROXY header ${problem}`);
}

/** Consumes a header of either version, or nothing while it is partial. Throws `ERR_PROXY_HEADER`. */
export function readProxyHeader(reader: DataReader): ProxyHeader | undefined {
  const v1 = reader.matchPrefix(V1_SIGNATURE);
  if (v1 === "yes") return readVersion1(reader);
  const v2 = reader.matchPrefix(V2_SIGNATURE);
  if (v2 === "yes") return readVersion2(reader);
  if (v1 === "more" || v2 === "more") return undefined;
  throw proxyError("is missing, and a peer in proxyProtocol.trustedAddresses must send one");
}

function readVersion1(reader: DataReader): ProxyHeader | undefined {
  let line: string | undefined;
  try {
    line = reader.readLine(V1_MAX_BYTES);
  } catch {
    throw proxyError(`is longer than ${V1_MAX_BYTES + 2} bytes`);
  }
  if (line === undefined) return undefined;
  if (line.startsWith("PROXY UNKNOWN")) return { endpoints: undefined };
  const [, family, source, destination, ...ports] = V1_LINE.exec(line) ?? [];
  const [remotePort, localPort] = ports.map(Number);
  const hasAddresses = [source, destination].every((address) => isIP(address) === Number(family));
  if (!hasAddresses || remotePort > MAX_PORT || localPort > MAX_PORT) {
    throw proxyError('is not "PROXY TCP4" or "PROXY TCP6" with two addresses and two ports');
  }
  const [remoteAddress, localAddress] = [source, destination].map(family === "6" ? shortenIpv6 : String);
  return { endpoints: { remoteAddress, remotePort, localAddress, localPort } };
}

function readVersion2(reader: DataReader): ProxyHeader | undefined {
  if (reader.available < V2_FIXED_BYTES) return undefined;
  reader.mark();
  reader.skip(V2_SIGNATURE.length);
  const command = reader.readByte();
  const protocol = reader.readByte();
  const length = reader.readUint16();
  if (command !== V2_LOCAL && command !== V2_PROXY) throw proxyError("has an unknown version or command");
  if (command === V2_PROXY && (protocol >> 4 > LAST_FAMILY || (protocol & 0x0f) > LAST_TRANSPORT)) {
    throw proxyError("has an unknown address family or transport");
  }
  if (reader.available < length) {
    reader.rewind();
    return undefined;
  }
  const block = reader.readBytes(length);
  // For the other valid protocols, a receiver falls back on the connection's own ends (§2.2).
  const isTcp = command === V2_PROXY && (protocol === TCP_OVER_IPV4 || protocol === TCP_OVER_IPV6);
  return { endpoints: isTcp ? endpointsIn(block, protocol === TCP_OVER_IPV4 ? 4 : 16) : undefined };
}

/** Two addresses of `size` bytes, then two ports. The extensions behind them are skipped. */
function endpointsIn(block: Buffer, size: number): Endpoints {
  if (block.length < 2 * size + 4) throw proxyError("is too short for its addresses");
  const addressAt = (start: number): string =>
    size === 4
      ? block.subarray(start, start + size).join(".")
      : shortenIpv6(block.toString("hex", start, start + size).replace(/.{4}(?!$)/g, "$&:"));
  return {
    remoteAddress: addressAt(0),
    remotePort: block.readUInt16BE(2 * size),
    localAddress: addressAt(size),
    localPort: block.readUInt16BE(2 * size + 2),
  };
}

/** As the system writes it, so that an address compares equal with and without a proxy. */
function shortenIpv6(address: string): string {
  return new SocketAddress({ address, family: "ipv6" }).address;
}
