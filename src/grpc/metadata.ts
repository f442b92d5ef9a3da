import { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import { quote } from "../http/fields/syntax.js";
import { Bytes } from "../spi/bytes.js";

/** Bytes for a key that ends in `-bin`, and printable ASCII for any other. */
export type MetadataValue<Key extends string = string> = string extends Key
  ? string | Uint8Array
  : Lowercase<Key> extends `${string}-bin`
    ? Uint8Array
    : string;

/** Metadata as an object, with an array for a repeated key, or as pairs. */
export type MetadataInit =
  | Readonly<Record<string, MetadataValue | readonly MetadataValue[]>>
  | Iterable<readonly [key: string, value: MetadataValue]>;

const KEY = /^[0-9a-z_.-]+$/;
const PRINTABLE = /^[ -~]*$/;

/** Fields that carry the call itself, or the HTTP message around it. */
const RESERVED = new Set([
  "grpc-timeout",
  "grpc-encoding",
  "grpc-accept-encoding",
  "grpc-status",
  "grpc-message",
  "grpc-status-details-bin",
  "content-type",
  "content-length",
  "host",
  "te",
  "trailer",
  "connection",
  "keep-alive",
  "proxy-connection",
  "transfer-encoding",
  "upgrade",
]);

/** Connect's own fields. They describe one hop, so they must not be passed on or echoed with the rest. */
const CONNECT_FIELD =
  /^(?:connect-(?:protocol-version|timeout-ms|(?:content|accept)-encoding)|content-encoding)$/;

/** A call's headers or trailers. Keys ignore case, and may be repeated. */
export class Metadata implements Iterable<[key: string, value: MetadataValue]> {
  #entries: [key: string, value: MetadataValue][] = [];

  /** Starts with a copy of `init`, or empty. Throws at a key or value that gRPC cannot carry. */
  constructor(init?: MetadataInit) {
    if (init === undefined) return;
    const entries = Symbol.iterator in init ? init : Object.entries(init);
    for (const [key, values] of entries) for (const value of [values].flat()) this.append(key, value);
  }

  /** The number of values. */
  get size(): number {
    return this.#entries.length;
  }

  /** Whether the key is there. */
  has(key: string): boolean {
    return this.get(key) !== undefined;
  }

  /** The first value of `key`. */
  get<Key extends string>(key: Key): MetadataValue<Key> | undefined {
    return this.all(key)[0];
  }

  /** All values of `key`, in their order. */
  all<Key extends string>(key: Key): MetadataValue<Key>[] {
    const wanted = key.toLowerCase();
    return this.#entries.filter(([name]) => name === wanted).map(([, value]) => value as MetadataValue<Key>);
  }

  /** Sets `key`, in place of any earlier values. Throws at a key or value that gRPC cannot carry. */
  set<Key extends string>(key: Key, value: MetadataValue<Key>): this {
    const entry = checked(key, value);
    this.delete(key);
    this.#entries.push(entry);
    return this;
  }

  /** Adds a value behind those that `key` has. */
  append<Key extends string>(key: Key, value: MetadataValue<Key>): this {
    this.#entries.push(checked(key, value));
    return this;
  }

  /** Removes all values of `key`. */
  delete(key: string): this {
    const unwanted = key.toLowerCase();
    this.#entries = this.#entries.filter(([name]) => name !== unwanted);
    return this;
  }

  /** One pair for each value, with the key in lower case. */
  *[Symbol.iterator](): IterableIterator<[key: string, value: MetadataValue]> {
    for (const [key, value] of this.#entries) yield [key, value];
  }
}

export function isConnectField(key: string): boolean {
  return CONNECT_FIELD.test(key);
}

function isBinary(key: string): boolean {
  return key.endsWith("-bin");
}

function checked(given: string, value: MetadataValue): [string, MetadataValue] {
  const key = String(given).toLowerCase();
  const problem = problemWith(key, value);
  if (problem === undefined) return [key, value];
  throw new MartletError("ERR_INVALID_METADATA", `The metadata key ${quote(key)} ${problem}`);
}

function problemWith(key: string, value: unknown): string | undefined {
  if (!KEY.test(key)) return 'may have only letters, digits, "_", "-" and "."';
  if (RESERVED.has(key)) return "is reserved for the protocol";
  if (isBinary(key))
    return value instanceof Uint8Array ? undefined : 'ends in "-bin", so it takes a Uint8Array';
  if (typeof value === "string" && PRINTABLE.test(value)) return undefined;
  return 'takes a string of printable ASCII; send anything else as bytes, under a key that ends in "-bin"';
}

/** The metadata among received fields. What it could not send is dropped, so that all of it can be echoed. */
export function readMetadata(fields: Iterable<readonly [name: string, value: string]>): Metadata {
  const metadata = new Metadata();
  for (const [name, text] of fields) {
    const key = name.toLowerCase();
    if (isConnectField(key)) continue;
    // A proxy may have joined repeated fields with commas.
    const values = isBinary(key) ? text.split(",").map(decodeBinary) : [text];
    for (const value of values) if (problemWith(key, value) === undefined) metadata.append(key, value);
  }
  return metadata;
}

/** The fields that carry `metadata`, as names alternating with values. */
export function metadataFields(metadata: Metadata): string[] {
  const fields: string[] = [];
  for (const [key, value] of metadata)
    fields.push(key, typeof value === "string" ? value.trim() : encodeBinary(value));
  return fields;
}

/** Base64 without padding, as the protocol asks of senders. */
export function encodeBinary(bytes: Uint8Array): string {
  return Bytes.asBuffer(bytes).toString("base64").replace(/=+$/, "");
}

/** Takes base64 with padding or without. */
export function decodeBinary(text: string): Uint8Array {
  return new Uint8Array(Buffer.from(text, "base64"));
}
