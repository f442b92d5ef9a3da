import assert from "node:assert/strict";
import { test } from "node:test";
import { fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, grpc } from "martlet/grpc";
import {
  ServerReflectionRequestSchema,
  ServerReflectionResponseSchema,
} from "#internal/grpc/gen/grpc/reflection/v1/reflection_pb.js";
import { Catalog } from "./gen/catalog_pb.js";
import { encode, framed, start } from "./wire.js";

const pathOf = (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
const fileNames = ({ fileDescriptorProto }) =>
  fileDescriptorProto.map((bytes) => fromBinary(FileDescriptorProtoSchema, bytes).name);

for (const version of ["v1", "v1alpha"]) {
  /** Asks each `[case, value]` on one stream. */
  async function ask(t, ...questions) {
    const { call } = await start(t, grpc().add(Catalog, {}));
    const requests = questions.map(([name, value]) => ({
      host: "here",
      messageRequest: { case: name, value },
    }));
    const body = Buffer.concat(
      requests.map((request) => framed(encode(ServerReflectionRequestSchema, request))),
    );
    const { frames, code } = await call(pathOf(version), body);
    assert.deepEqual([code, frames.length], [Code.OK, questions.length]);
    return frames.map(({ payload }, index) => {
      const { validHost, originalRequest, messageResponse } = fromBinary(
        ServerReflectionResponseSchema,
        payload,
      );
      assert.deepEqual([validHost, originalRequest.messageRequest.case], ["here", questions[index][0]]);
      return messageResponse.value;
    });
  }

  test(`${version} lists the services`, async (t) => {
    const [{ service }] = await ask(t, ["listServices", ""]);
    assert.deepEqual(
      service.map(({ name }) => name),
      [
        "catalog.Catalog",
        "grpc.health.v1.Health",
        "grpc.reflection.v1.ServerReflection",
        "grpc.reflection.v1alpha.ServerReflection",
      ],
    );
  });

  test(`${version} finds a file by any symbol, with its imports the first time`, async (t) => {
    const symbols = ["Catalog", "Catalog.Describe", "Item", "Item.size", "Item.Size", "Item.SMALL", "label"];
    const [first, ...others] = await ask(
      t,
      ...symbols.map((name) => ["fileContainingSymbol", `catalog.${name}`]),
    );
    const imports = ["type", "any", "source_context"].map((name) => `google/protobuf/${name}.proto`);
    assert.deepEqual(fileNames(first), ["catalog.proto", ...imports]);
    for (const answer of others) assert.deepEqual(fileNames(answer), ["catalog.proto"]);
  });

  test(`${version} finds files by name and by extension`, async (t) => {
    const own = `grpc/reflection/${version}/reflection.proto`;
    const [byName, byExtension, numbers] = await ask(
      t,
      ["fileByFilename", own],
      ["fileContainingExtension", { containingType: "catalog.Item", extensionNumber: 100 }],
      ["allExtensionNumbersOfType", "catalog.Item"],
    );
    assert.deepEqual([fileNames(byName), fileNames(byExtension)[0]], [[own], "catalog.proto"]);
    assert.deepEqual([numbers.baseTypeName, numbers.extensionNumber], ["catalog.Item", [100]]);
  });

  test(`${version} answers what it cannot find with an error, and goes on`, async (t) => {
    const answers = await ask(
      t,
      ["fileByFilename", "none.proto"],
      ["fileContainingSymbol", "catalog.Item.none"],
      ["fileContainingExtension", { containingType: "catalog.Item", extensionNumber: 101 }],
      ["allExtensionNumbersOfType", "catalog.None"],
      [undefined, undefined],
    );
    assert.deepEqual(
      answers.map(({ errorCode }) => errorCode),
      [5, 5, 5, 5, 3],
    );
  });

  test(`${version} can be turned off`, async (t) => {
    const { call } = await start(t, grpc({ reflection: false }));
    assert.equal((await call(pathOf(version))).code, Code.UNIMPLEMENTED);
  });
}
