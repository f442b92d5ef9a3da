// Compiled code handles well-typed values and well-formed bytes. At anything else it gives up, and
// protobuf-es does the whole message again. So every error, coercion and leniency is that library's own.

import { type DescField, type DescMessage, protoInt64, ScalarType } from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence, isWrapperDesc } from "@bufbuild/protobuf/wkt";

/** protobuf-es's limit for decoding. */
export const MAX_DEPTH = 100;
const MAX_FIELD_NUMBER = 2 ** 29 - 1;

export const VARINT = 0;
export const BITS_64 = 1;
export const LENGTH_DELIMITED = 2;
export const BITS_32 = 5;

/** Made once, since a stack trace costs more than most messages do. */
const NOT_COVERED = new Error("Compiled code does not cover this message");

export function giveUp(): never {
  throw NOT_COVERED;
}

/** For each scalar type, the method of `WireReader` and `WireWriter`, and the wire type. */
export const SCALARS: Readonly<Record<ScalarType, readonly [method: string, wireType: number]>> = {
  [ScalarType.DOUBLE]: ["double", BITS_64],
  [ScalarType.FLOAT]: ["float", BITS_32],
  [ScalarType.INT64]: ["int64", VARINT],
  [ScalarType.UINT64]: ["uint64", VARINT],
  [ScalarType.INT32]: ["int32", VARINT],
  [ScalarType.FIXED64]: ["fixed64", BITS_64],
  [ScalarType.FIXED32]: ["fixed32", BITS_32],
  [ScalarType.BOOL]: ["bool", VARINT],
  [ScalarType.STRING]: ["string", LENGTH_DELIMITED],
  [ScalarType.BYTES]: ["bytes", LENGTH_DELIMITED],
  [ScalarType.UINT32]: ["uint32", VARINT],
  [ScalarType.SFIXED32]: ["sfixed32", BITS_32],
  [ScalarType.SFIXED64]: ["sfixed64", BITS_64],
  [ScalarType.SINT32]: ["sint32", VARINT],
  [ScalarType.SINT64]: ["sint64", VARINT],
};

/** Whether a type's fields are distinct, ordinary properties with valid numbers. */
export function coversType({ fields, members }: DescMessage): boolean {
  const names = [...members, ...fields.filter(({ oneof }) => oneof)].map(({ localName }) => localName);
  return (
    protoInt64.supported &&
    new Set(names).size === names.length &&
    new Set(fields.map(({ number }) => number)).size === fields.length &&
    names.every((name) => !(name in Object.prototype) && !name.startsWith("$")) &&
    fields.every(({ number }) => Number.isInteger(number) && number >= 1 && number <= MAX_FIELD_NUMBER) &&
    fields.every((field) => !isImplicit(field) || field.proto.defaultValue === "")
  );
}

/** Groups, and a `Struct` in the shape of a JSON object, are left to protobuf-es wherever one is set. */
export function coversField(field: DescField): boolean {
  if (field.message === undefined) return true;
  const isJson =
    field.message.typeName === "google.protobuf.Struct" && field.parent.typeName !== "google.protobuf.Value";
  return !isJson && !field.delimitedEncoding;
}

/** Whether the field counts as unset while it has its zero value. */
export function isImplicit({ presence }: DescField): boolean {
  return presence === FeatureSet_FieldPresence.IMPLICIT;
}

/** Where the field holds a bare value in place of a wrapper such as `Int32Value`: the wrapper's field. */
export function wrappedField(field: DescField): DescField | undefined {
  const isBare = field.fieldKind === "message" && field.oneof === undefined && isWrapperDesc(field.message);
  return isBare ? field.message.fields[0] : undefined;
}

/** The scalar type of a field's values, unless they are messages. */
export function scalarOf(field: DescField): ScalarType {
  return field.scalar ?? ScalarType.INT32;
}

export function wireTypeOf(field: DescField): number {
  return field.message === undefined ? SCALARS[scalarOf(field)][1] : LENGTH_DELIMITED;
}

export function tagOf(number: number, wireType: number): number {
  return number * 8 + wireType;
}
