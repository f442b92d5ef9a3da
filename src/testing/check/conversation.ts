import { Buffer } from "node:buffer";
import { invalidArgument } from "../../errors/martlet-error.js";
import { option, readOptions } from "../../options/rules.js";

/** What a client sends, and what it then waits for. Strings count as UTF-8. */
export interface ConversationStep {
  /** Left out in the first step if the server speaks first. */
  send?: Uint8Array | string;
  /** The whole reply. A pattern, for one that varies, sees one character for each byte. Default: no reply. */
  expect?: Uint8Array | string | RegExp;
  /** Marks the step that a peer which does not read sends over and over. Default: the last with a reply. */
  repeat?: boolean;
}

/** A step, checked. An expected text has one character for each byte. */
export interface Step {
  readonly send: Buffer;
  readonly expect: string | RegExp;
  readonly repeat: boolean;
}

const EXCERPT_BYTES = 48;

const isData = (value: unknown): boolean => typeof value === "string" || value instanceof Uint8Array;

const rules = {
  send: option.custom<Uint8Array | string>("", "a string or bytes", isData),
  expect: option.custom<Uint8Array | string | RegExp>(
    "",
    "a string, bytes or a RegExp",
    (value) => isData(value) || value instanceof RegExp,
  ),
  repeat: option.boolean(false),
};

export function readConversation(conversation: readonly ConversationStep[]): Step[] {
  if (!Array.isArray(conversation) || conversation.length === 0) {
    throw invalidArgument("A conversation is an array of steps, such as [{ send, expect }]");
  }
  return conversation.map((step, index) => {
    const { send, expect, repeat } = readOptions(`conversation[${index}]`, step, rules);
    return {
      send: Buffer.from(send),
      // Sticky, so that a pattern skips nothing.
      expect:
        expect instanceof RegExp
          ? new RegExp(expect, `${expect.flags.replace(/[gy]/g, "")}y`)
          : Buffer.from(expect).toString("latin1"),
      repeat,
    };
  });
}

/** How many bytes at the start of `output` are the expected reply; -1 if it is not there, or not yet. */
export function replyLength(output: string, expect: string | RegExp): number {
  if (typeof expect === "string") return output.startsWith(expect) ? expect.length : -1;
  expect.lastIndex = 0;
  return expect.exec(output)?.[0].length ?? -1;
}

/** The end of a sentence about a reply that is not the expected one. */
export function differenceOf(output: string, expect: string | RegExp): string {
  if (typeof expect !== "string")
    return `does not match ${expect}: got ${excerpt(output, 4 * EXCERPT_BYTES)}`;
  let at = 0;
  while (at < output.length && output[at] === expect[at]) at++;
  return `differs at byte ${at}: expected ${excerpt(expect.slice(at))}, got ${excerpt(output.slice(at))}`;
}

/** The start of `text` as a string literal. */
export function excerpt(text: string, maxBytes = EXCERPT_BYTES): string {
  if (text === "") return "nothing";
  const literal = JSON.stringify(text.slice(0, maxBytes)).replace(/[^ -~]/g, (byte) => {
    return `\\u00${byte.charCodeAt(0).toString(16)}`;
  });
  return text.length > maxBytes ? `${literal}…` : literal;
}
