import { json, MartletError } from "../../index.js";

/**
 * One message of an event stream. A field other than `data` that is `null` is left out.
 *
 * An unknown field throws, and so does a line break or NUL in `event` or `id`.
 */
export interface ServerSentEvent<Data = unknown> {
  /** A string is sent as it is, anything else as JSON. Clients get each line break as a line feed. */
  data?: Data;
  /** The type that the client listens for. Default: `"message"`. */
  event?: string | null;
  /** What the client sends as `Last-Event-ID` when it reconnects. */
  id?: string | number | null;
  /** How long the client waits before it reconnects, from now on. */
  retryMs?: number | null;
  /** Text that clients ignore. */
  comment?: string | null;
}

const FIELDS = ["data", "event", "id", "retryMs", "comment"];

/** The text of an event (HTML §9.2.5). A string stands for its `data`. */
export function formatEvent(item: ServerSentEvent | string): string {
  if (typeof item === "string") return `${lines("data", item)}\n`;
  checkShape(item);
  const { data, event, id, retryMs, comment } = item;
  let text = isGiven(comment) ? lines("", String(comment)) : "";
  if (isGiven(event)) text += oneLine("event", event);
  if (isGiven(id)) text += oneLine("id", id);
  if (isGiven(retryMs)) text += retryLine(retryMs);
  // Clients drop an event that has no data line.
  if (data !== undefined || isGiven(event)) text += lines("data", textOf(data));
  return `${text}\n`;
}

/** An empty column of a database is `null`. Only as `data` is that a value. */
function isGiven<T>(field: T | null | undefined): field is T {
  return field !== undefined && field !== null;
}

function checkShape(item: unknown): void {
  if (typeof item !== "object" || item === null) throw invalidEvent("must be a string or { data }");
  const unknown = Object.keys(item).find((key) => !FIELDS.includes(key));
  if (unknown !== undefined)
    throw invalidEvent(
      `has no field "${unknown}", only ${FIELDS.join(", ")}; send a value as { data: value }`,
    );
}

function textOf(data: unknown = ""): string {
  return typeof data === "string" ? data : (json().encode?.(data) as string);
}

function lines(field: string, text: string): string {
  return `${field}: ${text.replace(/\r\n?|\n/g, `\n${field}: `)}\n`;
}

function oneLine(field: string, value: string | number): string {
  const text = String(value);
  if (/[\r\n\0]/.test(text)) throw invalidEvent(`cannot have a line break or NUL in its ${field}`);
  return `${field}: ${text}\n`;
}

function retryLine(ms: number): string {
  if (!Number.isSafeInteger(ms) || ms < 0)
    throw invalidEvent("needs an integer of at least 0 as its retryMs");
  return `retry: ${ms}\n`;
}

function invalidEvent(problem: string): MartletError {
  return new MartletError("ERR_INVALID_EVENT", `A server-sent event ${problem}`);
}
