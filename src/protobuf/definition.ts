import type { DescMessage } from "@bufbuild/protobuf";
import { isToken } from "../http/fields/syntax.js";
import { option, readOptions, required } from "../options/rules.js";
import { frameRules, type VarintFrameOptions } from "./varint-frame.js";

/** What the server and the client of a delimited protocol agree on. */
export interface DelimitedDefinition<Request extends DescMessage, Response extends DescMessage>
  extends VarintFrameOptions {
  /** Names the protocol in the `Upgrade` header and in logs. */
  name: string;
  /** What the client sends. */
  request: Request;
  /** What the server sends. */
  response: Response;
  /**
   * What a client sends first on a raw connection, since frames alone cannot be told from other protocols.
   * With `""`, the protocol takes every connection. Default: the name and a line feed.
   */
  preface?: string | Uint8Array;
}

const schema = option.custom<DescMessage, undefined>(
  undefined,
  "a schema of protobuf-es",
  (value) => value.kind === "message",
);

const rules = {
  ...frameRules,
  name: required(
    option.custom<string, undefined>(
      undefined,
      'a token such as "notes" or "notes/1"',
      (value) => typeof value === "string" && value.split("/").length <= 2 && value.split("/").every(isToken),
    ),
  ),
  request: required(schema),
  response: required(schema),
  preface: option.custom<string | Uint8Array, undefined>(
    undefined,
    "a string or bytes",
    (value) => typeof value === "string" || value instanceof Uint8Array,
  ),
};

/** Checks a definition and fills in its defaults. */
export function readDefinition<Request extends DescMessage, Response extends DescMessage>(
  definition: DelimitedDefinition<Request, Response>,
): Required<DelimitedDefinition<Request, Response>> & { preface: Uint8Array } {
  const read = readOptions("", definition, rules);
  const preface = read.preface ?? `${read.name}\n`;
  return {
    ...definition,
    maxMessageBytes: read.maxMessageBytes,
    preface: typeof preface === "string" ? new TextEncoder().encode(preface) : preface,
  };
}
