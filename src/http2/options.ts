import { type OptionRules, option } from "../options/rules.js";
import { MAX_UINT31 } from "./frame.js";
import { INITIAL_TABLE_BYTES } from "./hpack/dynamic-table.js";
import { INITIAL_WINDOW_BYTES, MAX_FRAME_LIMIT, MIN_FRAME_LIMIT } from "./settings.js";

const KIB = 1024;
const MIB = 1024 * KIB;

/** The options that either end of a connection has. */
export interface SessionOptions {
  /** The most that a stream's window grows to while its reader keeps up. At least 65,535. Default: 1 MiB. */
  readonly streamWindowBytes: number;
  /** How much the peer may have in flight on all streams together. At least 65,535. Default: 1 MiB. */
  readonly connectionWindowBytes: number;
  /**
   * How much the windows of a connection's streams may grow by, all together, which bounds their unread
   * content. It counts as at least `connectionWindowBytes`. Default: 4 MiB.
   *
   * A window starts at 64 KiB, or at its stream's share of this if that is more.
   */
  readonly maxQueuedBytes: number;
  /** The largest frame that the peer may send. Default: 16 KiB, the least that HTTP/2 allows. */
  readonly maxFrameBytes: number;
  /** The size of HPACK's dynamic table, in each direction. Up to 64 KiB. Default: 4 KiB. */
  readonly headerTableBytes: number;
  /**
   * How many frames without a message may come in a burst: PING, SETTINGS, PRIORITY, empty DATA and resets.
   * The allowance comes back over 10 s, and as messages go out. Default: 1,000, or 5 for each stream.
   *
   * A fifth of it in resets is free in every 50 ms.
   */
  readonly maxOverheadFrames: number;
  /** How long the peer may be silent before it gets a PING. Default: 0, which sends none. */
  readonly keepAliveIntervalMs: number;
  /** How long it has to answer before the connection closes. Default: 20 s. */
  readonly keepAliveTimeoutMs: number;
}

/** Defaults and ranges, for `readOptions`. */
export const sessionRules: OptionRules<SessionOptions> = {
  streamWindowBytes: option.integer(MIB, INITIAL_WINDOW_BYTES, MAX_UINT31),
  connectionWindowBytes: option.integer(MIB, INITIAL_WINDOW_BYTES, MAX_UINT31),
  maxQueuedBytes: option.integer(4 * MIB, 0),
  maxFrameBytes: option.integer(MIN_FRAME_LIMIT, MIN_FRAME_LIMIT, MAX_FRAME_LIMIT),
  headerTableBytes: option.integer(INITIAL_TABLE_BYTES, 0, 64 * KIB),
  maxOverheadFrames: option.integer(1000, 10, MAX_UINT31),
  keepAliveIntervalMs: option.integer(0, 0),
  keepAliveTimeoutMs: option.integer(20_000, 1),
};
