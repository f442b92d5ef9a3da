import {
  asBuffer,
  byteLengthOf,
  bytesOf,
  copyOf,
  dataViewOf,
  latin1Of,
  NO_BYTES,
  putBytes,
  putUtf8,
  utf8Of,
} from "../buffers/bytes.js";
import { allocatePayload } from "../buffers/payload-memory.js";

/** For code that works on `reader.buffer` and `writer.storage` in place. No offset is checked. */
export const Bytes = Object.freeze({
  /** A buffer of no bytes. */
  EMPTY: NO_BYTES,
  /** An uninitialised buffer for a payload that a program may keep. */
  allocate: allocatePayload,
  /** The same memory as a `Buffer`. */
  asBuffer,
  /** Bytes as they are, or a string as UTF-8. */
  from: bytesOf,
  /** The length of bytes, or of a string as UTF-8. */
  lengthOf: byteLengthOf,
  /** A copy of `source[start, end)`, which neither changes with `source` nor keeps it alive. */
  copy: copyOf,
  /** Copies `source[start, end)` to `target` at `offset`. */
  put: putBytes,
  /** Encodes `text` at `offset`, where there must be room for it, and returns the offset behind it. */
  putUtf8,
  /** `buffer[start, end)` as one character for each byte. */
  decodeLatin1: latin1Of,
  /** `buffer[start, end)` as UTF-8, where bad sequences become U+FFFD. */
  decodeUtf8: utf8Of,
  /** A view for loading several bytes at a time. That of the shared read buffer is made only once. */
  dataView: dataViewOf,
});
