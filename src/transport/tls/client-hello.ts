// The first message of a TLS client. Section numbers are those of RFC 8446.

import { Buffer } from "node:buffer";
import { DataReader } from "../../buffers/data-reader.js";

const HANDSHAKE_RECORD = 22;
const RECORD_MAJOR_VERSION = 3;
const RECORD_START = Uint8Array.of(HANDSHAKE_RECORD, RECORD_MAJOR_VERSION);
const RECORD_HEADER_BYTES = 5;
/** §5.1. */
const MAX_RECORD_BYTES = 2 ** 14;
const CLIENT_HELLO = 1;
const MESSAGE_HEADER_BYTES = 4;
/** With its record headers. A hello with post-quantum key shares takes about 2 KiB. */
const MAX_HELLO_BYTES = 32 * 1024;
/** Each call walks the records again, so many small ones would cost quadratic time. */
const MAX_RECORDS = 1024;
const VERSION_AND_RANDOM_BYTES = 34;
const SERVER_NAME = 0;
const ALPN = 16;
const HOST_NAME = 0;

/** What a TLS client asks for. Nothing in it is authenticated. */
export interface ClientHello {
  /** The host name of its SNI extension in lower case, if it sent one. */
  readonly serverName: string | undefined;
  /** The protocols that it offers by ALPN, in its order. */
  readonly alpn: readonly string[];
}

/**
 * Peeks at the TLS ClientHello that the unread bytes begin with, and consumes nothing. As a selector's `match`
 * does, it returns `"more"` until the hello is whole, and `"no"` for anything else or for one above 32 KiB.
 */
export function readClientHello(reader: DataReader): ClientHello | "more" | "no" {
  const bytes = reader.buffer.subarray(reader.offset, reader.offset + reader.available);
  const message = joinRecords(bytes);
  if (typeof message === "string") return message;
  try {
    return parse(new DataReader(message));
  } catch {
    // A length inside the message points beyond its end.
    return "no";
  }
}

/** Whether the unread bytes begin as a handshake record does. */
export function startsLikeTls(reader: DataReader): "yes" | "no" | "more" {
  return reader.matchPrefix(RECORD_START);
}

/** The body of the first handshake message, which may be spread over any number of records (§5.1). */
function joinRecords(bytes: Buffer): Buffer | "more" | "no" {
  const starts: number[] = [];
  const join = (): Buffer =>
    Buffer.concat(starts.map((at) => bytes.subarray(at, at + bytes.readUInt16BE(at - 2))));
  let wanted: number | undefined;
  for (let at = 0, joined = 0; starts.length < MAX_RECORDS; ) {
    const isRecord = (bytes[at] ?? HANDSHAKE_RECORD) === HANDSHAKE_RECORD;
    if (!isRecord || (bytes[at + 1] ?? RECORD_MAJOR_VERSION) !== RECORD_MAJOR_VERSION) return "no";
    at += RECORD_HEADER_BYTES;
    if (at > bytes.length) return "more";
    const length = bytes.readUInt16BE(at - 2);
    if (length === 0 || length > MAX_RECORD_BYTES || at + length > MAX_HELLO_BYTES) return "no";
    if (at + length > bytes.length) return "more";
    starts.push(at);
    at += length;
    joined += length;
    if (wanted === undefined && joined >= MESSAGE_HEADER_BYTES) {
      const header = join();
      wanted = MESSAGE_HEADER_BYTES + header.readUIntBE(1, 3);
      if (header[0] !== CLIENT_HELLO || wanted > MAX_HELLO_BYTES) return "no";
    }
    if (wanted !== undefined && joined >= wanted) return join().subarray(MESSAGE_HEADER_BYTES, wanted);
  }
  return "no";
}

/** §4.1.2. */
function parse(hello: DataReader): ClientHello | "no" {
  hello.skip(VERSION_AND_RANDOM_BYTES);
  // The session id, the cipher suites and the compression methods.
  hello.skip(hello.readByte());
  hello.skip(hello.readUint16());
  hello.skip(hello.readByte());
  const extensions = new Map<number, Buffer>();
  // Before TLS 1.3, a hello may end here.
  for (const list = hello.available > 0 ? vectorIn(hello) : hello; list.available > 0; ) {
    const type = list.readUint16();
    // §4.2. With two names, a router and the server behind it could each believe another.
    if (extensions.has(type)) return "no";
    extensions.set(type, list.readBytes(list.readUint16()));
  }
  const names = entriesOf(extensions.get(SERVER_NAME), readHostName);
  if (hello.available > 0 || names.length > 1 || names.includes(undefined)) return "no";
  return { serverName: names[0], alpn: entriesOf(extensions.get(ALPN), readProtocolName) };
}

function vectorIn(reader: DataReader): DataReader {
  return new DataReader(reader.readBytes(reader.readUint16()));
}

function entriesOf<T>(extension: Buffer | undefined, read: (list: DataReader) => T): T[] {
  const entries: T[] = [];
  if (extension === undefined) return entries;
  for (const list = vectorIn(new DataReader(extension)); list.available > 0; ) entries.push(read(list));
  return entries;
}

/** RFC 6066 §3: ASCII, and no other type of name has been defined. */
function readHostName(list: DataReader): string | undefined {
  const type = list.readByte();
  const name = list.readAscii(list.readUint16());
  return type === HOST_NAME && /^[!-~]{1,255}$/.test(name) ? name.toLowerCase() : undefined;
}

/** RFC 7301 §3.1. */
function readProtocolName(list: DataReader): string {
  return list.readAscii(list.readByte());
}
