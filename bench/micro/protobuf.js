// One operation encodes or decodes a file descriptor of many nested messages, or one small message.
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, file_google_protobuf_type } from "@bufbuild/protobuf/wkt";
import { protobufMarshaller } from "martlet/grpc";
import { EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";

function rowsFor(size, schema, fields) {
  const { encode, decode } = protobufMarshaller(schema);
  const bytes = encode(fields);
  return {
    [`protobuf-es: encode ${size}`]: () => toBinary(schema, create(schema, fields)),
    [`martlet: encode ${size}`]: () => encode(fields),
    [`protobuf-es: decode ${size}`]: () => fromBinary(schema, bytes),
    [`martlet: decode ${size}`]: () => decode(bytes),
  };
}

export default {
  ...rowsFor("small", EchoResponseSchema, { text: "Hello from the benchmark", index: 200 }),
  ...rowsFor("nested", FileDescriptorProtoSchema, file_google_protobuf_type.proto),
};
