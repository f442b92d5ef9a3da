// Every format is printable ASCII, so no text of a request can end a line or a field, or steer a terminal.

import { Buffer } from "node:buffer";

/** What is logged of a request, in the order of the JSON format. */
export interface Entry {
  /** When the request arrived. */
  readonly time: Date;
  readonly address: string | undefined;
  readonly user: string | undefined;
  readonly method: string;
  readonly host: string;
  readonly target: string;
  readonly version: string;
  readonly route: string | undefined;
  readonly status: number;
  readonly bytes: number;
  readonly durationMs: number;
  readonly referer: string | undefined;
  readonly userAgent: string | undefined;
  /** The code of the error that cut the response short. */
  readonly error: string | undefined;
}

export const formats = { common, combined, json };

/** The Common Log Format. */
function common({ address, user, time, method, target, version, status, bytes }: Entry): string {
  const request = escaped(`${method} ${target} HTTP/${version === "2" ? "2.0" : version}`);
  return `${bare(address)} - ${bare(user)} [${timestamp(time)}] "${request}" ${status} ${bytes || "-"}`;
}

function combined(entry: Entry): string {
  return `${common(entry)} "${escaped(entry.referer ?? "-")}" "${escaped(entry.userAgent ?? "-")}"`;
}

function json(entry: Entry): string {
  // JSON itself leaves U+2028, U+0085 and the other controls above ASCII as they are.
  return JSON.stringify(entry).replace(/[^ -~]/g, (char) => `\\u${hex(char, 4)}`);
}

/** Text between quotes. It comes from the wire, and so has a character for each byte. */
function escaped(text: string): string {
  return text.replace(/[^ -~]|["\\]/g, escapeByte);
}

/** A field without quotes, which a space would end. */
function bare(text: string | undefined): string {
  if (!text) return "-";
  return text.replace(/[^!-~]+|["\\[\]]/g, (run) =>
    Buffer.from(run).toString("latin1").replace(/./gs, escapeByte),
  );
}

function escapeByte(char: string): string {
  return `\\x${hex(char, 2)}`;
}

function hex(char: string, digits: number): string {
  return char.charCodeAt(0).toString(16).padStart(digits, "0");
}

function timestamp(time: Date): string {
  const [, day, month, year, clock] = time.toUTCString().split(" ");
  return `${day}/${month}/${year}:${clock} +0000`;
}
