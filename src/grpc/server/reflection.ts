import type { DescFile, MessageInitShape } from "@bufbuild/protobuf";
import { createFileRegistry, fromJsonString, toBinary, toJsonString } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { quote } from "../../http/fields/syntax.js";
import { Code } from "../code.js";
import {
  ServerReflection,
  type ServerReflectionRequest,
  type ServerReflectionResponseSchema,
} from "../gen/grpc/reflection/v1/reflection_pb.js";
import type { DescriptorIndex } from "./descriptor-index.js";
import type { ServiceHandlers } from "./handler.js";

type Answer = MessageInitShape<typeof ServerReflectionResponseSchema>["messageResponse"];

/** Version v1, and v1alpha, which older tools ask for and which differs only in its package. */
export function reflectionServices(): (typeof ServerReflection)[] {
  const v1 = toJsonString(FileDescriptorProtoSchema, ServerReflection.file.proto);
  const file = fromJsonString(FileDescriptorProtoSchema, v1.replace(/\bv1\b/g, "v1alpha"));
  const registry = createFileRegistry(file, () => undefined);
  return [
    ServerReflection,
    registry.getService(`${file.package}.ServerReflection`) as typeof ServerReflection,
  ];
}

/** The handlers of both versions. */
export function reflectionHandlers(index: DescriptorIndex): ServiceHandlers<typeof ServerReflection> {
  return {
    async *serverReflectionInfo(requests) {
      const sent = new Set<DescFile>();
      for await (const request of requests) {
        yield {
          validHost: request.host,
          originalRequest: request,
          messageResponse: answer(request, index, sent),
        };
      }
    },
  };
}

function answer(
  { messageRequest: question }: ServerReflectionRequest,
  index: DescriptorIndex,
  sent: Set<DescFile>,
): Answer {
  const fileAnswer = (file: DescFile | undefined, what: string): Answer =>
    file === undefined
      ? unknown(what)
      : { case: "fileDescriptorResponse", value: { fileDescriptorProto: withImports(file, sent) } };
  switch (question.case) {
    case "listServices":
      return { case: "listServicesResponse", value: { service: index.services.map((name) => ({ name })) } };
    case "fileByFilename":
      return fileAnswer(index.files.get(question.value), `file ${quote(question.value)}`);
    case "fileContainingSymbol":
      return fileAnswer(index.symbols.get(question.value), `symbol ${quote(question.value)}`);
    case "fileContainingExtension": {
      const { containingType, extensionNumber } = question.value;
      const extension = index.extensions
        .get(containingType)
        ?.find(({ number }) => number === extensionNumber);
      return fileAnswer(extension?.file, `extension ${extensionNumber} of ${quote(containingType)}`);
    }
    case "allExtensionNumbersOfType": {
      const extensionNumber = index.extensions.get(question.value)?.map(({ number }) => number);
      if (extensionNumber === undefined) return unknown(`message type ${quote(question.value)}`);
      return {
        case: "allExtensionNumbersResponse",
        value: { baseTypeName: question.value, extensionNumber },
      };
    }
    default:
      return failure(Code.INVALID_ARGUMENT, "The request asks for nothing that this server knows of");
  }
}

/** The file itself, then what it imports, directly or not, unless this stream has carried that already. */
function withImports(file: DescFile, sent: Set<DescFile>): Uint8Array[] {
  sent.add(file);
  const imports = file.dependencies.flatMap((dependency) =>
    sent.has(dependency) ? [] : withImports(dependency, sent),
  );
  return [toBinary(FileDescriptorProtoSchema, file.proto), ...imports];
}

function unknown(what: string): Answer {
  return failure(Code.NOT_FOUND, `The ${what} is unknown`);
}

function failure(errorCode: Code, errorMessage: string): Answer {
  return { case: "errorResponse", value: { errorCode, errorMessage } };
}
