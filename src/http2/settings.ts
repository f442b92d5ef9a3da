import { Buffer } from "node:buffer";
import { ConnectionError, ErrorCode, protocolError } from "./errors.js";
import { MAX_UINT31 } from "./frame.js";
import { INITIAL_TABLE_BYTES } from "./hpack/dynamic-table.js";

/** Every window's size until SETTINGS or WINDOW_UPDATE change it (RFC 9113 §6.9.2). */
export const INITIAL_WINDOW_BYTES = 65_535;
/** The range of SETTINGS_MAX_FRAME_SIZE. The lower end is its initial value (RFC 9113 §4.2). */
export const MIN_FRAME_LIMIT = 16_384;
export const MAX_FRAME_LIMIT = 16_777_215;

const ENTRY_BYTES = 6;

/** The identifiers of RFC 9113 §6.5.2 and RFC 8441 §3. */
const IDENTIFIERS = {
  headerTableSize: 0x1,
  enablePush: 0x2,
  maxConcurrentStreams: 0x3,
  initialWindowSize: 0x4,
  maxFrameSize: 0x5,
  maxHeaderListSize: 0x6,
  enableConnectProtocol: 0x8,
} as const;

type SettingName = keyof typeof IDENTIFIERS;

/** What one end of a connection has told the other. */
export type Settings = Record<SettingName, number>;

/** The entries of a SETTINGS frame in their order, without those that we do not know. */
export type SettingChanges = readonly (readonly [name: SettingName, value: number])[];

const NAMES = new Map(Object.entries(IDENTIFIERS).map(([name, id]) => [id as number, name as SettingName]));

/** What holds before the first SETTINGS frame. */
export function initialSettings(): Settings {
  return {
    headerTableSize: INITIAL_TABLE_BYTES,
    enablePush: 1,
    maxConcurrentStreams: Infinity,
    initialWindowSize: INITIAL_WINDOW_BYTES,
    maxFrameSize: MIN_FRAME_LIMIT,
    maxHeaderListSize: Infinity,
    enableConnectProtocol: 0,
  };
}

/** The payload of a SETTINGS frame. */
export function encodeSettings(settings: Partial<Settings>): Buffer {
  const entries = Object.entries(settings) as [SettingName, number][];
  const payload = Buffer.alloc(entries.length * ENTRY_BYTES);
  let at = 0;
  for (const [name, value] of entries) {
    at = payload.writeUInt32BE(value, payload.writeUInt16BE(IDENTIFIERS[name], at));
  }
  return payload;
}

/** Reads and checks the payload of a SETTINGS frame. Throws a `ConnectionError`. */
export function decodeSettings(payload: Buffer): SettingChanges {
  if (payload.length % ENTRY_BYTES !== 0) {
    throw new ConnectionError(ErrorCode.FRAME_SIZE_ERROR, "The length of SETTINGS is not a multiple of 6");
  }
  const changes: [SettingName, number][] = [];
  for (let at = 0; at < payload.length; at += ENTRY_BYTES) {
    const name = NAMES.get(payload.readUInt16BE(at));
    if (name !== undefined) changes.push([name, checked(name, payload.readUInt32BE(at + 2))]);
  }
  return changes;
}

function checked(name: SettingName, value: number): number {
  if (name === "initialWindowSize" && value > MAX_UINT31) {
    throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, `An initial window of ${value} is too large`);
  }
  const isValid =
    name === "maxFrameSize"
      ? value >= MIN_FRAME_LIMIT && value <= MAX_FRAME_LIMIT
      : value <= 1 || (name !== "enablePush" && name !== "enableConnectProtocol");
  if (!isValid) throw protocolError(`The setting ${name} cannot be ${value}`);
  return value;
}
