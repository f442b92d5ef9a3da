// Message types with every kind of field, in proto2, proto3 and edition 2023.
import { create, createFileRegistry, ScalarType } from "@bufbuild/protobuf";
import {
  Edition,
  FeatureSet_EnumType,
  FeatureSet_FieldPresence,
  FeatureSet_MessageEncoding,
  FeatureSet_Utf8Validation,
  FieldOptions_JSType,
  FileDescriptorProtoSchema,
  file_google_protobuf_struct,
  file_google_protobuf_wrappers,
  FieldDescriptorProto_Label as Label,
  FieldDescriptorProto_Type as Type,
} from "@bufbuild/protobuf/wkt";

const SCALARS = Object.values(ScalarType).filter((type) => typeof type === "number");
const KEYS = SCALARS.filter((type) => ![Type.DOUBLE, Type.FLOAT, Type.BYTES].includes(type));
const IMPORTS = [file_google_protobuf_struct, file_google_protobuf_wrappers];
const REPEATED = { label: Label.REPEATED };
const message = (typeName) => ({ type: Type.MESSAGE, typeName });

/** The first type of a file. */
export function schemaOf(init) {
  const dependency = IMPORTS.map(({ proto }) => proto.name);
  const file = create(FileDescriptorProtoSchema, { name: "test.proto", dependency, ...init });
  const registry = createFileRegistry(file, (name) => IMPORTS.find(({ proto }) => proto.name === name));
  return registry.getFile("test.proto").messages[0];
}

function everything(syntax, extraFields) {
  const values = [
    ...SCALARS.map((type) => ({ type })),
    { type: Type.ENUM, typeName: ".Colour" },
    message(".All"),
    ...file_google_protobuf_wrappers.messages.map(({ typeName }) => message(`.${typeName}`)),
    message(".google.protobuf.Value"),
    message(".google.protobuf.Struct"),
  ];
  const asText = [Type.INT64, Type.UINT64, Type.SINT64, Type.FIXED64, Type.SFIXED64].map((type) => ({
    type,
    options: { jstype: FieldOptions_JSType.JS_STRING },
  }));
  const entries = values.map((value, index) => ({
    name: `Entry${index}`,
    options: { mapEntry: true },
    field: [
      { name: "key", number: 1, type: KEYS[index % KEYS.length] },
      { name: "value", number: 2, ...value },
    ],
  }));
  const fields = [
    ...[...values, ...asText].flatMap((value) => [
      value,
      { ...value, ...REPEATED },
      { ...value, oneofIndex: 0 },
    ]),
    ...entries.map(({ name }) => ({ ...message(`.All.${name}`), ...REPEATED })),
    ...extraFields,
  ];
  // Numbers fall, so that the order on the wire is not that of the declaration. The first is the highest allowed.
  const numberOf = (index) => (index === 0 ? 2 ** 29 - 1 : fields.length - index);
  const all = {
    name: "All",
    field: fields.map((field, index) => ({ name: `f${index}`, number: numberOf(index), ...field })),
    oneofDecl: [{ name: "choice" }, ...(syntax === "proto3" ? [{ name: "_optional" }] : [])],
    nestedType: entries,
  };
  const strict = {
    name: "Strict",
    field: [{ name: "id", number: 1, type: Type.INT32, label: Label.REQUIRED }],
  };
  const colours = [0, 1, -5].map((number, index) => ({ name: `C${index}`, number }));
  return schemaOf({
    syntax,
    ...(syntax === "editions" && { edition: Edition.EDITION_2023 }),
    messageType: syntax === "proto2" ? [all, strict] : [all],
    enumType: [{ name: "Colour", value: colours }, ...(syntax === "editions" ? [closedEnum] : [])],
  });
}

const closedEnum = {
  name: "Closed",
  value: [{ name: "SEVEN", number: 7 }],
  options: { features: { enumType: FeatureSet_EnumType.CLOSED } },
};
const withFeatures = (field, features) => ({ ...field, options: { features } });

export const schemas = {
  proto2: everything("proto2", [
    { type: Type.STRING, defaultValue: "unset" },
    { type: Type.INT64, defaultValue: "-7" },
    { type: Type.SINT32, ...REPEATED, options: { packed: true } },
    { type: Type.GROUP, typeName: ".All" },
    message(".Strict"),
  ]),
  proto3: everything("proto3", [
    { type: Type.INT32, proto3Optional: true, oneofIndex: 1 },
    { type: Type.SINT32, ...REPEATED, options: { packed: false } },
    { type: Type.STRING, name: "__proto__" },
    { type: Type.STRING, name: "constructor" },
  ]),
  editions: everything("editions", [
    withFeatures({ type: Type.DOUBLE }, { fieldPresence: FeatureSet_FieldPresence.IMPLICIT }),
    withFeatures({ type: Type.STRING }, { utf8Validation: FeatureSet_Utf8Validation.NONE }),
    withFeatures(message(".All"), { messageEncoding: FeatureSet_MessageEncoding.DELIMITED }),
    { type: Type.ENUM, typeName: ".Closed" },
  ]),
};
