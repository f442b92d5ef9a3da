/** Sizes past which a peer is refused. */
export interface Limits {
  /** The request line; past it, 414. Default: 8 KiB. */
  readonly maxRequestLineBytes: number;
  /** The header block, and the trailer block; past it, 431. Default: 32 KiB. */
  readonly maxHeaderBytes: number;
  /** Fields in a header or trailer block; past it, 431. Default: 128. */
  readonly maxHeaderCount: number;
  /** A body that is read whole, and one item of a streamed body; past it, 413. Default: 16 MiB. */
  readonly maxBufferedBodyBytes: number;
  /** Any request body, streamed or not; past it, 413. Default: `Infinity`. */
  readonly maxBodyBytes: number;
  /** How much of a body that nobody reads is taken in to keep the connection usable. Default: 256 KiB. */
  readonly maxDrainBytes: number;
  /** What a protocol may leave unconsumed in its reader; past it, the connection closes. Default: 32 MiB. */
  readonly maxUnreadBytes: number;
  /** What a selector may see before it must decide; past it, its "more" counts as "no". Default: 8 KiB. */
  readonly maxSelectionBytes: number;
}

/** How long a peer may keep the server waiting. 0 turns a timeout off. */
export interface Timeouts {
  /** A connection with nothing to do. Default: 76 s, longer than common load balancers keep theirs. */
  readonly idleMs: number;
  /** A whole request head, protocol selection, or a TLS handshake. Default: 30 s. */
  readonly headMs: number;
  /** No progress in a body that is being read, or in a write. Default: 60 s. */
  readonly stallMs: number;
}
