import { FIELD_OVERHEAD_BYTES } from "../hpack/field.js";
import type { FieldSink } from "./connection.js";

/** Measures a header list as RFC 9113 §6.5.2 does. */
export class FieldListSize implements FieldSink {
  bytes = 0;

  add(name: string, value: string): void {
    this.bytes += name.length + value.length + FIELD_OVERHEAD_BYTES;
  }
}
