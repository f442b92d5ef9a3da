import { Buffer } from "node:buffer";
import {
  createRegistry,
  type DescFile,
  type DescMessage,
  type DescMethod,
  fromJsonString,
  type MessageInitShape,
  type Registry,
  toJsonString,
} from "@bufbuild/protobuf";
import { compiledCodec } from "../protobuf/compiled/message-codec.js";
import type { Marshaller } from "./marshaller.js";
import type { Marshallers } from "./method.js";

const utf8 = new TextDecoder("utf-8", { fatal: true });

/** A method's messages in protobuf's canonical JSON mapping. `extra` has further types for an `Any`. */
export function jsonFormOf({ input, output, parent }: DescMethod, extra: Registry | undefined): Marshallers {
  let registry: Registry | undefined;
  const types = (): Registry => {
    registry ??= createRegistry(...withImports(parent.file), extra ?? createRegistry());
    return registry;
  };
  return { request: marshallerOf(input, types), response: marshallerOf(output, types) };
}

function marshallerOf(schema: DescMessage, types: () => Registry): Marshaller {
  return {
    encode(message) {
      const whole = compiledCodec(schema).create(message as MessageInitShape<DescMessage>);
      return Buffer.from(toJsonString(schema, whole, { registry: types() }));
    },
    // As in the binary form, a client with a newer schema may send fields that are unknown here.
    decode: (bytes) =>
      fromJsonString(schema, utf8.decode(bytes), { registry: types(), ignoreUnknownFields: true }),
  };
}

function withImports(file: DescFile): Set<DescFile> {
  const files = new Set([file]);
  for (const { dependencies } of files) for (const dependency of dependencies) files.add(dependency);
  return files;
}
