// All content on a connection is that connection's tag, repeated. Any other tag in it has leaked.
import { randomInt } from "node:crypto";
import { EchoRequestSchema, EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";

/** A protocol of delimited messages, on a raw connection. */
export const DELIMITED = { name: "echo", request: EchoRequestSchema, response: EchoResponseSchema };

let tags = 0;

export const nextTag = () => `<${(tags++).toString(16).padStart(8, "0")}>`;

export const content = (tag, length) => "".padEnd(length, tag);

/** Matches any tag but `own`. */
export const foreignTag = (own) => new RegExp(`<(?!${own.slice(1)})[0-9a-f]{8}>`);

export const oneOf = (choices) => choices[randomInt(choices.length)];

/** Mostly small, and now and then past a frame, a read or a write buffer. */
export const someLength = () => randomInt(10, oneOf([100, 100, 100, 2000, 2000, 20_000, 70_000, 300_000]));
