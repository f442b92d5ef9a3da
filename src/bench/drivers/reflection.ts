// The client's side of gRPC's reflection service, as far as it takes to describe one service.

import { createFileRegistry, type DescService, fromBinary, type Registry } from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { type FileDescriptorProto, FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { type CallOptions, type Channel, Code, createClient, defineService, GrpcError } from "../../grpc.js";

// Field numbers of ServerReflectionRequest, ServerReflectionResponse and FileDescriptorResponse.
const FILE_BY_FILENAME = 3;
const FILE_CONTAINING_SYMBOL = 4;
const FILE_DESCRIPTOR_RESPONSE = 4;
const FILE_DESCRIPTOR_PROTO = 1;
/** Ends the search on a server whose files import new ones without end. */
const MAX_FILES = 2000;

/** For messages that are encoded already, or need no decoding. */
export const rawBytes = { encode: (bytes: Uint8Array) => bytes, decode: (bytes: Uint8Array) => bytes };

/** A service, and the types around it that an `Any` may name. */
export interface Reflected {
  readonly service: DescService;
  readonly registry: Registry;
}

/** Asks with version v1, and then with v1alpha, which is all that older servers have. */
export async function reflect(channel: Channel, name: string, options: CallOptions): Promise<Reflected> {
  for (const version of ["v1", "v1alpha"]) {
    try {
      return await describe(channel, version, name, options);
    } catch (error) {
      if (!(error instanceof GrpcError && error.code === Code.UNIMPLEMENTED)) throw error;
    }
  }
  throw new Error("The server has no gRPC reflection, which is needed to encode the message");
}

async function describe(
  channel: Channel,
  version: string,
  name: string,
  options: CallOptions,
): Promise<Reflected> {
  const definition = defineService({
    name: `grpc.reflection.${version}.ServerReflection`,
    methods: { ServerReflectionInfo: { kind: "bidi_streaming", request: rawBytes, response: rawBytes } },
  });
  const client = createClient(definition, channel);
  const files = new Map<string, FileDescriptorProto>();

  async function ask(field: number, value: string, what: string): Promise<void> {
    const question = new BinaryWriter().tag(field, WireType.LengthDelimited).string(value).finish();
    for await (const answer of client.ServerReflectionInfo([question], options)) {
      const found = fieldsOf(answer, FILE_DESCRIPTOR_RESPONSE)
        .flatMap((response) => fieldsOf(response, FILE_DESCRIPTOR_PROTO))
        .map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes));
      for (const file of found) files.set(file.name, file);
      if (found.length > 0 && files.size <= MAX_FILES) return;
      break;
    }
    throw new Error(`The server's reflection does not know the ${what} ${value}`);
  }

  await ask(FILE_CONTAINING_SYMBOL, name, "service");
  for (const { dependency } of files.values()) {
    for (const file of dependency) if (!files.has(file)) await ask(FILE_BY_FILENAME, file, "file");
  }
  const owner = [...files.values()].find((file) =>
    file.service.some((service) => [file.package, service.name].filter(Boolean).join(".") === name),
  );
  if (owner === undefined) throw new Error(`${name} is not a service`);
  const registry = createFileRegistry(owner, (file) => files.get(file));
  return { service: registry.getService(name) as DescService, registry };
}

/** The values of a length-delimited field. */
function fieldsOf(message: Uint8Array, wanted: number): Uint8Array[] {
  const reader = new BinaryReader(message);
  const values: Uint8Array[] = [];
  while (reader.pos < reader.len) {
    const [field, type] = reader.tag();
    if (field === wanted && type === WireType.LengthDelimited) values.push(reader.bytes());
    else reader.skip(type, field);
  }
  return values;
}
