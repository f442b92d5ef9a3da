import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { create, fromBinary, ScalarType, toBinary } from "@bufbuild/protobuf";
import { BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { isWrapperDesc, FieldDescriptorProto_Type as Type } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { compiledCodec } from "#internal/protobuf/compiled/message-codec.js";
import { WireReader } from "#internal/protobuf/compiled/wire-reader.js";
import { WireWriter } from "#internal/protobuf/compiled/wire-writer.js";
import { effort } from "../support/effort.js";
import { omitStacks } from "../support/stacks.js";
import { schemaOf, schemas } from "./compiled-schemas.js";

const RUNS = { seed: 15, numRuns: Number(process.env.RUNS ?? effort(100)) };

const text = fc.oneof(
  fc.string({ maxLength: 50, size: "max" }),
  fc.string({ unit: "binary", maxLength: 70, size: "max" }),
  fc.constantFrom("", "\ufeffa", "\ud800", "\ufffd", "€".repeat(42), "€".repeat(43), "x".repeat(20_000)),
);
const unsigned = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const long = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const unsignedLong = fc.bigInt(0n, 2n ** 64n - 1n);
const SCALARS = {
  DOUBLE: fc.double(),
  FLOAT: fc.float(),
  BOOL: fc.boolean(),
  STRING: text,
  BYTES: fc.uint8Array({ maxLength: 200, size: "max" }),
  ...{
    INT32: fc.integer(),
    SINT32: fc.integer(),
    SFIXED32: fc.integer(),
    UINT32: unsigned,
    FIXED32: unsigned,
  },
  ...{ INT64: long, SINT64: long, SFIXED64: long, UINT64: unsignedLong, FIXED64: unsignedLong },
};
const scalar = (type) => SCALARS[ScalarType[type]];
const wrongValue = fc.constantFrom(
  ...[undefined, null, true, 0, -0, -1, 1.5, 2 ** 32, 1e39, Number.NaN, 0n, 2n ** 64n, "", "0", "12", "x"],
  ...[
    [],
    [1],
    [null],
    {},
    { 1: 1 },
    { "1x": "" },
    { case: "none" },
    { $typeName: "Other" },
    new Uint8Array(1),
  ],
  JSON.parse('{ "__proto__": "a" }'),
  { $typeName: "All" },
);

const isStruct = (field) => field.message?.name === "Struct" && field.parent.name !== "Value";
const isCovered = (field) => !isStruct(field) && !field.delimitedEncoding && field.message?.name !== "Strict";

/** Plain objects that set a few of a type's fields. Unless `isPlain`, they have what compiled code leaves out. */
function fieldsOf(schema, isPlain, depth = 2) {
  const known = new Map();
  const child = (type) => {
    if (!known.has(type)) known.set(type, depth === 0 ? fc.constant({}) : fieldsOf(type, isPlain, depth - 1));
    return known.get(type);
  };
  const one = (field) => {
    if (isStruct(field)) return fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 1 }), { maxKeys: 2 });
    if (field.enum)
      return fc.constantFrom(...field.enum.values.map(({ number }) => number), ...(isPlain ? [] : [99]));
    if (!field.message) return field.longAsString ? scalar(field.scalar).map(String) : scalar(field.scalar);
    const isBare = field.fieldKind === "message" && !field.oneof && isWrapperDesc(field.message);
    return isBare ? one(field.message.fields[0]) : child(field.message);
  };
  const property = (field) => {
    const value = isPlain ? one(field) : fc.oneof({ arbitrary: one(field), weight: 6 }, wrongValue);
    if (field.oneof) return value.map((value) => ({ case: field.localName, value }));
    if (field.fieldKind === "list") return fc.array(value, { maxLength: 3 });
    if (field.fieldKind !== "map") return value;
    return fc.dictionary(scalar(field.mapKey).map(String), value, { maxKeys: 3 });
  };
  const entries = schema.fields
    .filter((field) => !isPlain || isCovered(field))
    .map((field) => {
      const value = isPlain
        ? property(field)
        : fc.oneof({ arbitrary: property(field), weight: 6 }, wrongValue);
      return fc.tuple(fc.constant((field.oneof ?? field).localName), value);
    });
  return fc.array(fc.oneof(...entries), { maxLength: isPlain ? 12 : 3, size: "max" }).map(Object.fromEntries);
}

function outcomeOf(action) {
  try {
    return { value: action() };
  } catch (error) {
    return { error: `${error.name}: ${error.message}` };
  }
}

const reference = (schema, fields) => toBinary(schema, create(schema, fields));

function assertEncodesAlike(schema, fields) {
  assert.deepEqual(
    outcomeOf(() => compiledCodec(schema).encode(fields)),
    outcomeOf(() => reference(schema, fields)),
  );
}

function assertDecodesAlike(schema, bytes) {
  const ours = outcomeOf(() => compiledCodec(schema).decode(bytes));
  const theirs = outcomeOf(() => fromBinary(schema, bytes));
  assert.deepEqual(ours, theirs);
  assert.deepEqual(Object.keys(ours.value ?? {}), Object.keys(theirs.value ?? {}));
}

const unknownField = fc
  .tuple(fc.integer({ min: 1000, max: 2 ** 29 - 2 }), fc.integer({ min: 0, max: 3 }), long)
  .map(([number, kind, value]) => {
    const writer = new BinaryWriter();
    if (kind === 0) writer.tag(number, WireType.Varint).int64(value);
    else if (kind === 1) writer.tag(number, WireType.Bit64).sfixed64(value);
    else if (kind === 2) writer.tag(number, WireType.Bit32).float(1);
    else writer.tag(number, WireType.LengthDelimited).string(String(value));
    return writer.finish();
  });

for (const [name, schema] of Object.entries(schemas)) {
  const codec = compiledCodec(schema);
  const plain = fieldsOf(schema, true);
  const odd = fieldsOf(schema, false);
  const encoded = fc
    .oneof(plain, odd)
    .map((fields) => outcomeOf(() => reference(schema, fields)).value ?? new Uint8Array());

  test(`${name}: compiled code by itself gives protobuf-es's bytes and messages`, () => {
    const property = fc.property(plain, fc.array(unknownField, { maxLength: 2 }), (fields, unknown) => {
      const bytes = new Uint8Array(Buffer.concat([...unknown, reference(schema, fields)]));
      const message = fromBinary(schema, bytes);
      assert.deepEqual(codec.read(new WireReader(bytes), bytes.length, 1, undefined), message);
      for (const value of [fields, message]) {
        const writer = WireWriter.borrow();
        codec.write(writer, value, false, 1);
        assert.deepEqual(new Uint8Array(writer.take()), reference(schema, value));
        writer.release();
      }
    });
    fc.assert(property, RUNS);
  });

  test(`${name}: values of wrong types get protobuf-es's bytes or errors, in plain objects and in messages`, () => {
    const property = fc.property(odd, (fields) => {
      assertEncodesAlike(schema, fields);
      assertEncodesAlike(schema, Object.create(fields));
      assertEncodesAlike(schema, Object.assign(create(schema), fields));
    });
    fc.assert(property, RUNS);
  });

  test(`${name}: merged, cut and damaged input gets protobuf-es's messages or errors`, () => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
    const property = fc.property(
      encoded,
      encoded,
      unknownField,
      damage,
      (first, second, unknown, changes) => {
        assertDecodesAlike(schema, Buffer.concat([first, unknown, second, first]));
        const bytes = new Uint8Array(Buffer.concat([first, unknown]));
        for (const [at, byte] of changes) {
          assertDecodesAlike(schema, bytes.subarray(0, at % bytes.length));
          bytes[at % bytes.length] = byte;
          assertDecodesAlike(schema, bytes);
        }
      },
    );
    fc.assert(property, RUNS);
  });

  test(`${name}: each field reads odd bytes under every wire type as protobuf-es does`, (t) => {
    omitStacks(t);
    const contents = [
      "",
      "00",
      "63",
      "02c328",
      "03eda080",
      "020a00",
      "ffffffffffffffffff7f",
      "ff".repeat(11),
    ];
    for (const { number } of schema.fields) {
      for (const wireType of [0, 1, 2, 3, 5]) {
        const tag = new BinaryWriter().tag(number, wireType).finish();
        for (const hex of contents) assertDecodesAlike(schema, Buffer.concat([tag, Buffer.from(hex, "hex")]));
      }
    }
  });
}

const typeWith = (name, ...field) => schemaOf({ syntax: "proto3", messageType: [{ name, field }] });

test("nesting is refused past protobuf-es's limit, and a cycle fails as it does there", () => {
  const schema = typeWith("Node", { name: "next", number: 1, type: Type.MESSAGE, typeName: ".Node" });
  const nested = (depth) => (depth === 1 ? {} : { next: nested(depth - 1) });
  for (const depth of [99, 100, 101, 150]) {
    assertEncodesAlike(schema, nested(depth));
    assertDecodesAlike(schema, reference(schema, nested(depth)));
  }
  assert.throws(() => compiledCodec(schema).decode(reference(schema, nested(101))), /recursion depth of 100/);
  const cycle = {};
  cycle.next = cycle;
  assert.throws(() => compiledCodec(schema).encode(cycle), RangeError);
});

test("what is no object of fields is refused, and does not become an empty message", () => {
  const codec = compiledCodec(schemas.proto3);
  const writer = new WireWriter();
  for (const value of [null, 5, "text", [], Promise.resolve({}), new Map()]) {
    assert.throws(() => codec.create(value), { code: "ERR_INVALID_ARGUMENT" });
    assert.throws(() => codec.encode(value), { code: "ERR_INVALID_ARGUMENT" });
    assert.throws(() => codec.encodeInto(writer, value), { code: "ERR_INVALID_ARGUMENT" });
  }
  assert.equal(writer.length, 0);
  assert.equal(codec.encode(undefined).length, 0);
});

test("a map key called __proto__ is a property like any other", () => {
  const schema = schemas.proto3;
  const { localName } = schema.fields.find((field) => field.mapKey === ScalarType.STRING && field.message);
  const bytes = reference(schema, { [localName]: JSON.parse('{ "__proto__": {}, "constructor": {} }') });
  const map = compiledCodec(schema).decode(bytes)[localName];
  assert.deepEqual(Object.keys(map), ["__proto__", "constructor"]);
  assert.equal(Object.getPrototypeOf(map), Object.prototype);
  assert.deepEqual(compiledCodec(schema).encode({ [localName]: map }), bytes);
});

test("names in a descriptor stay names", () => {
  for (const name of ['"];throw 1;//', "'`\\", "a\nb\u2028", "*/", "0", "message", "case"]) {
    // protobuf-es refuses such names in a file, but a descriptor is a plain object that anyone can make.
    const schema = Object.assign(typeWith("T", { name: "a", number: 1, type: Type.STRING }), {
      typeName: name,
    });
    schema.fields[0].localName = name;
    const fields = { [name]: "a" };
    const writer = new WireWriter();
    compiledCodec(schema).write(writer, fields, false, 1);
    assert.deepEqual(compiledCodec(schema).read(new WireReader(writer.take()), 3, 1), create(schema, fields));
  }
  for (const name of ["__proto__", "hasOwnProperty", "$typeName", "$unknown", "b"]) {
    const schema = typeWith(
      "T",
      ...["a", "b"].map((name, index) => ({ name, number: index + 1, type: Type.STRING })),
    );
    schema.fields[0].localName = name;
    for (const fields of [{}, { [schema.fields[0].localName]: "a" }]) assertEncodesAlike(schema, fields);
    assertDecodesAlike(schema, Uint8Array.of(10, 1, 97));
  }
});

test("a getter may encode another message in the middle of its own", () => {
  const schema = typeWith(
    "T",
    ...["a", "b"].map((name, index) => ({ name, number: index + 1, type: Type.BYTES })),
  );
  const a = Uint8Array.of(1);
  assertEncodesAlike(schema, {
    a,
    get b() {
      return compiledCodec(schema).encode({ a });
    },
  });
});

test("where code generation is forbidden, protobuf-es does the work", () => {
  const program = `
    import { DurationSchema } from "@bufbuild/protobuf/wkt";
    import { protobufMarshaller } from "martlet/grpc";
    const { encode, decode } = protobufMarshaller(DurationSchema);
    for (const nanos of [1, 2]) console.log(decode(encode({ nanos })).nanos);`;
  const flags = ["--disallow-code-generation-from-strings", "--input-type=module", "-e", program];
  assert.equal(
    String(execFileSync(process.execPath, flags, { cwd: new URL(".", import.meta.url) })),
    "1\n2\n",
  );
});
