// Writes the source of a function that does the work of protobuf-es's `create` and `toBinary` in one pass.
// In that source, `isWhole` says that `message` is a message object, and not just some of its fields.

import { type DescField, type DescMessage, ScalarType, type UnknownField } from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence } from "@bufbuild/protobuf/wkt";
import { Bindings, literal } from "./bindings.js";
import {
  coversField,
  isImplicit,
  LENGTH_DELIMITED,
  MAX_DEPTH,
  SCALARS,
  scalarOf,
  tagOf,
  wrappedField,
} from "./coverage.js";
import type { WireWriter } from "./wire-writer.js";

/** `mustBeWhole` is set inside a message object, where protobuf-es takes no plain objects. */
export type Write = (writer: WireWriter, message: unknown, mustBeWhole: boolean, depth: number) => void;

/** The expression for the `Write` of a field's type. */
type WriteOf = (schema: DescMessage) => string;

export function compileEncoder(
  schema: DescMessage,
  compiledCodec: (schema: DescMessage) => { write: Write },
): Write {
  const bindings = new Bindings();
  const writeOf: WriteOf = (child) => `${bindings.bind(compiledCodec(child))}.write`;
  const fields = schema.fields.toSorted((a, b) => a.number - b.number);
  return bindings.compile(`function write(writer, message, mustBeWhole, depth) {
    if (typeof message !== "object" || Array.isArray(message) || depth > ${MAX_DEPTH}) giveUp();
    const isWhole = message.$typeName === ${literal(schema.typeName)};
    if (!isWhole && (mustBeWhole || message.$typeName !== undefined)) giveUp();
    let value;
    ${fields.map((field) => fieldSource(field, writeOf)).join("\n")}
    if (isWhole && message.$unknown !== undefined) ${bindings.bind(writeUnknown)}(writer, message.$unknown);
  }`);
}

function writeUnknown(writer: WireWriter, fields: readonly UnknownField[]): void {
  for (const { no, wireType, data } of fields) {
    writer.varint(((no << 3) | wireType) >>> 0);
    writer.raw(data);
  }
}

function fieldSource(field: DescField, writeOf: WriteOf): string {
  const name = literal((field.oneof ?? field).localName);
  const write = (value: string): string => taggedSource(field, field.number, value, writeOf);
  // A message object always has these properties, and a plain object may leave them out.
  const always = (source: string): string =>
    `value = message[${name}]; if (value != null) { ${source} } else if (isWhole) giveUp();`;

  if (field.oneof)
    return always(`if (value.case === ${literal(field.localName)}) { ${write("value.value")} }`);
  if (field.fieldKind === "list") return always(listSource(field, writeOf));
  if (field.fieldKind === "map") return always(mapSource(field, field.mapKey, writeOf));
  if (isImplicit(field)) return always(`if (${isNotZero(field)}) { ${write("value")} }`);
  // The defaults of a message object are on its prototype.
  const isRequired = field.presence === FeatureSet_FieldPresence.LEGACY_REQUIRED;
  return `value = message[${name}];
    if (value != null && (!isWhole || Object.hasOwn(message, ${name}))) { ${write("value")} }
    else if (${isRequired} || (isWhole && value === null)) giveUp();`;
}

function isNotZero(field: DescField): string {
  if (field.enum !== undefined) return `value !== ${Number(field.enum.values[0].number)}`;
  switch (field.scalar) {
    case undefined:
      return "giveUp()";
    case ScalarType.BOOL:
      return "value !== false";
    case ScalarType.STRING:
      return 'value !== ""';
    case ScalarType.BYTES:
      return "!(value instanceof Uint8Array) || value.length > 0";
    case ScalarType.FLOAT:
    case ScalarType.DOUBLE:
      return "!Object.is(value, 0)";
    default:
      // Loosely, for 0n and "0".
      return "value != 0";
  }
}

function listSource(field: DescField & { fieldKind: "list" }, writeOf: WriteOf): string {
  const each = "for (let i = 0; i < value.length; i++)";
  const check = "if (!Array.isArray(value)) giveUp();";
  if (!field.packed || field.message !== undefined) {
    return `${check} ${each} { ${taggedSource(field, field.number, "value[i]", writeOf)} }`;
  }
  const items = `${each} writer.${SCALARS[scalarOf(field)][0]}(value[i]);`;
  return `${check} if (value.length > 0) { ${delimitedSource(field.number, items)} }`;
}

function mapSource(field: DescField, keyType: ScalarType, writeOf: WriteOf): string {
  const entry = scalarSource(keyType, 1, keySource(keyType)) + taggedSource(field, 2, "value[key]", writeOf);
  return `if (typeof value !== "object" || Array.isArray(value)) giveUp();
    for (const key of Object.keys(value)) { ${delimitedSource(field.number, entry)} }`;
}

/** A property's name as a value of the map's key type. The writer takes 64-bit integers as strings. */
function keySource(type: ScalarType): string {
  if (type === ScalarType.BOOL) return 'key === "true" || (key === "false" ? false : giveUp())';
  return SCALARS[type][0].endsWith("32") ? "Number.parseInt(key)" : "key";
}

/** Writes one of the field's values, behind a tag with `number`. */
function taggedSource(field: DescField, number: number, value: string, writeOf: WriteOf): string {
  if (!coversField(field)) return "giveUp();";
  if (field.message === undefined) {
    return scalarSource(scalarOf(field), number, value);
  }
  const wrapped = wrappedField(field);
  const child = wrapped ? `{ [${literal(wrapped.localName)}]: ${value} }, false` : `${value}, isWhole`;
  return delimitedSource(number, `${writeOf(field.message)}(writer, ${child}, depth + 1);`);
}

function scalarSource(type: ScalarType, number: number, value: string): string {
  const [method, wireType] = SCALARS[type];
  return `writer.varint(${tagOf(number, wireType)}); writer.${method}(${value});`;
}

function delimitedSource(number: number, content: string): string {
  return `{
    writer.varint(${tagOf(number, LENGTH_DELIMITED)});
    const offset = writer.reserve(1);
    ${content}
    writer.closeLength(offset);
  }`;
}
