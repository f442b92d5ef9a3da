import {
  createRegistry,
  type DescFile,
  type DescMessage,
  type Message,
  type Registry,
} from "@bufbuild/protobuf";
import { invalidArgument } from "../errors/martlet-error.js";
import type { MediaType } from "../http/fields/media-type.js";
import { quote } from "../http/fields/syntax.js";
import { HttpError } from "../http/http-error.js";

/** One message type, or several among which `messageType` chooses. */
export type TypeSource = DescMessage | DescFile | Registry;

/** The message types that a codec reads and writes. */
export class MessageTypes {
  /** Set when there is no choice. */
  readonly only: DescMessage | undefined;
  readonly #source: TypeSource;
  #registry: Registry | undefined;

  constructor(source: TypeSource) {
    if (!["message", "file", "registry"].includes(source?.kind)) {
      throw invalidArgument(
        "Pass a schema, a file descriptor or a registry of protobuf-es, such as the generated NoteSchema",
      );
    }
    this.#source = source;
    this.only = source.kind === "message" ? source : undefined;
  }

  /** The types themselves; for a single one, all that its file declares. */
  get registry(): Registry {
    const source = this.#source;
    this.#registry ??= createRegistry(source.kind === "message" ? source.file : source);
    return this.#registry;
  }

  /** The type that a request declares. Throws a 415 unless it is one of these. */
  declaredBy(type: MediaType | undefined): DescMessage {
    const name = type?.parameter("messageType");
    if (this.only !== undefined) {
      if (name === undefined || name === this.only.typeName) return this.only;
      throw unsupported(`The message type ${quote(name)} is not supported here; send ${this.only.typeName}`);
    }
    if (name === undefined) {
      throw unsupported(
        "Name the message type, as in Content-Type: application/x-protobuf; messageType=pkg.Name",
      );
    }
    const schema = this.registry.getMessage(name);
    if (schema === undefined) throw unsupported(`The message type ${quote(name)} is unknown`);
    return schema;
  }

  /** The type to write `value` as. */
  of(value: unknown): DescMessage {
    if (this.only !== undefined) return this.only;
    const name = (value as Partial<Message> | undefined)?.$typeName;
    const schema = this.registry.getMessage(name ?? "");
    if (schema !== undefined) return schema;
    throw invalidArgument(
      name === undefined
        ? "A codec for several types writes only messages that know their type; make one with create()"
        : `The message type ${name} is not in this codec's file or registry`,
    );
  }
}

function unsupported(message: string): HttpError {
  return new HttpError(415, message, { code: "ERR_UNSUPPORTED_TYPE" });
}
