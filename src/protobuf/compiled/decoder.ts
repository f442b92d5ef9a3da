// Writes the source of a function that does the work of protobuf-es's `fromBinary` for one type.

import { create, type DescField, type DescMessage, type Message, ScalarType } from "@bufbuild/protobuf";
import { scalarZeroValue } from "@bufbuild/protobuf/reflect";
import { Bindings, literal } from "./bindings.js";
import {
  coversField,
  LENGTH_DELIMITED,
  MAX_DEPTH,
  SCALARS,
  scalarOf,
  tagOf,
  wireTypeOf,
  wrappedField,
} from "./coverage.js";
import type { WireReader } from "./wire-reader.js";

/** Reads up to `end`. A field that comes twice is merged into its `earlier` value. */
export type Read = (reader: WireReader, end: number, depth: number, earlier: Message | undefined) => Message;

type CodecOf = (schema: DescMessage) => { read: Read };

export function compileDecoder(schema: DescMessage, compiledCodec: CodecOf): Read {
  return new DecoderSource(compiledCodec).compile(schema);
}

class DecoderSource {
  readonly #bindings = new Bindings();
  readonly #compiledCodec: CodecOf;

  constructor(compiledCodec: CodecOf) {
    this.#compiledCodec = compiledCodec;
  }

  compile(schema: DescMessage): Read {
    const numbers = this.#bindings.bind(new Set(schema.fields.map(({ number }) => number)));
    const cases = schema.fields.filter(coversField).map((field) => this.#cases(field));
    return this.#bindings.compile(`function read(reader, end, depth, earlier) {
      if (depth > ${MAX_DEPTH}) giveUp();
      let message = earlier;
      if (message === undefined) { ${this.#emptyMessage(schema)} }
      let unknown = earlier?.$unknown;
      while (reader.position < end) {
        const tag = reader.tag();
        switch (tag) {
          ${cases.join("\n")}
          default:
            if (${numbers}.has(tag >>> 3)) giveUp();
            (unknown ??= []).push(reader.unknown(tag));
        }
      }
      if (reader.position !== end) giveUp();
      if (unknown !== undefined) message.$unknown = unknown;
      return message;
    }`);
  }

  /** Modelled on an empty message from protobuf-es, which has the defaults of proto2 on its prototype. */
  #emptyMessage(schema: DescMessage): string {
    const model = create(schema);
    const properties = Object.entries(model).map(([name, value]: [string, unknown]) => {
      if (Array.isArray(value)) return [literal(name), "[]"];
      if (typeof value !== "object" || value instanceof Uint8Array)
        return [literal(name), this.#bindings.bind(value)];
      return [literal(name), "case" in (value as object) ? "{ case: undefined }" : "{}"];
    });
    const prototype = Object.getPrototypeOf(model);
    if (prototype === Object.prototype) {
      return `message = { ${properties.map(([name, value]) => `${name}: ${value}`).join(", ")} };`;
    }
    const assignments = properties.map(([name, value]) => `message[${name}] = ${value};`);
    return `message = Object.create(${this.#bindings.bind(prototype)}); ${assignments.join(" ")}`;
  }

  #cases(field: DescField): string {
    const target = `message[${literal((field.oneof ?? field).localName)}]`;
    const on = (wireType: number, source: string): string =>
      `case ${tagOf(field.number, wireType)}: { ${source} break; }`;
    const wireType = wireTypeOf(field);
    if (field.fieldKind === "map") return on(LENGTH_DELIMITED, this.#entry(field, field.mapKey, target));
    if (field.fieldKind !== "list") return on(wireType, this.#singular(field, target));
    const push = `${target}.push(${this.#value(field, "undefined")});`;
    if (wireType === LENGTH_DELIMITED) return on(wireType, push);
    // A list of numbers may come packed or not, whatever its declaration says.
    return on(wireType, push) + on(LENGTH_DELIMITED, eachUntilEnd(push));
  }

  #singular(field: DescField, target: string): string {
    const wrapped = wrappedField(field);
    if (wrapped !== undefined) {
      const value = `${this.#value(field, "undefined")}[${literal(wrapped.localName)}]`;
      return `if (${target} !== undefined) giveUp(); ${target} = ${value};`;
    }
    const name = literal(field.localName);
    const earlier = field.oneof ? `${target}.case === ${name} ? ${target}.value : undefined` : target;
    // protobuf-es keeps a number that a closed enum lacks among the unknown fields.
    const known = field.enum?.open === false && new Set(field.enum.values.map(({ number }) => number));
    return `const value = ${this.#value(field, earlier)};
      ${known ? `if (!${this.#bindings.bind(known)}.has(value)) giveUp();` : ""}
      ${target} = ${field.oneof ? `{ case: ${name}, value }` : "value"};`;
  }

  #entry(field: DescField, keyType: ScalarType, target: string): string {
    const part = `const tag = reader.tag();
      if (tag === ${tagOf(1, SCALARS[keyType][1])}) key = ${scalarSource(field, keyType)};
      else if (tag === ${tagOf(2, wireTypeOf(field))}) value = ${this.#value(field, "value")};
      else giveUp();`;
    // Assigning to "__proto__" would replace the map's prototype.
    return `let key = ${this.#bindings.bind(scalarZeroValue(keyType, false))}, value;
      ${eachUntilEnd(part)}
      if (key === "__proto__") giveUp();
      ${target}[key] = value ?? ${this.#missingValue(field)};`;
  }

  #missingValue(field: DescField): string {
    if (field.message !== undefined)
      return `${this.#readOf(field.message)}(reader, reader.position, 0, undefined)`;
    if (field.scalar === ScalarType.BYTES) return "new Uint8Array(0)";
    return this.#bindings.bind(field.enum?.values[0].number ?? scalarZeroValue(scalarOf(field), false));
  }

  /** The expression that reads one of the field's values. */
  #value(field: DescField, earlier: string): string {
    if (field.message !== undefined) {
      return `${this.#readOf(field.message)}(reader, reader.end(), depth + 1, ${earlier})`;
    }
    const value = scalarSource(field, scalarOf(field));
    const isText = field.fieldKind !== "map" && "longAsString" in field && field.longAsString;
    return isText && SCALARS[scalarOf(field)][0].endsWith("64") ? `String(${value})` : value;
  }

  #readOf(schema: DescMessage): string {
    return `${this.#bindings.bind(this.#compiledCodec(schema))}.read`;
  }
}

function scalarSource(field: DescField, type: ScalarType): string {
  return `reader.${SCALARS[type][0]}(${type === ScalarType.STRING ? Boolean(field.utf8Validation) : ""})`;
}

/** Reads a length, and repeats `step` until that much has been read. */
function eachUntilEnd(step: string): string {
  return `const stop = reader.end();
    while (reader.position < stop) { ${step} }
    if (reader.position !== stop) giveUp();`;
}
