import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { MartletError } from "../errors/martlet-error.js";
import { Code, codeName, isCode } from "./code.js";
import { Metadata, type MetadataInit } from "./metadata.js";

/** One detail of a status, encoded as a `google.protobuf.Any` is. */
export interface StatusDetail {
  /** Such as `"type.googleapis.com/google.rpc.BadRequest"`. */
  readonly typeUrl: string;
  /** The encoded message. */
  readonly value: Uint8Array;
}

/** What a `GrpcError` may carry besides its code and message. A `cause` is never sent. */
export interface GrpcErrorOptions extends ErrorOptions {
  /** Details that are encoded already. `addDetail` encodes one. */
  details?: readonly StatusDetail[];
  /** Sent as trailers. */
  metadata?: MetadataInit;
}

/** A call's status other than OK. Thrown on the server, it reaches the client with all that it carries. */
export class GrpcError extends Error {
  /** The status code; `Code` has the names. */
  readonly code: Code;
  /** Messages that explain the status to programs. */
  readonly details: StatusDetail[];
  /** The trailers that go with the status. */
  readonly metadata: Metadata;

  /** `code` is from 1 to 16. The peer sees `message`. Default: the name of the code. */
  constructor(code: number, message?: string, options: GrpcErrorOptions = {}) {
    if (!isCode(code) || code === 0) {
      throw new MartletError(
        "ERR_INVALID_STATUS",
        `A GrpcError needs a code from 1 to 16, such as Code.NOT_FOUND, not ${String(code)}`,
      );
    }
    super(message ?? codeName(code), options);
    this.name = new.target.name;
    this.code = code;
    this.details = [...(options.details ?? [])];
    this.metadata = new Metadata(options.metadata);
  }

  /** Adds a message to the details, such as a `google.rpc.BadRequest`. */
  addDetail<Schema extends DescMessage>(schema: Schema, detail: MessageInitShape<Schema>): this {
    const value = toBinary(schema, create(schema, detail));
    this.details.push({ typeUrl: `type.googleapis.com/${schema.typeName}`, value });
    return this;
  }

  /** The details of this type, decoded. Those that cannot be decoded are left out. */
  findDetails<Schema extends DescMessage>(schema: Schema): MessageShape<Schema>[] {
    return this.details.flatMap(({ typeUrl, value }) => {
      try {
        return typeUrl.endsWith(`/${schema.typeName}`) ? [fromBinary(schema, value)] : [];
      } catch {
        return [];
      }
    });
  }
}

export function deadlineExceeded(): GrpcError {
  return new GrpcError(Code.DEADLINE_EXCEEDED, "The deadline has passed");
}

/** The status of a call that either side has given up. */
export function cancelled(cause?: unknown): GrpcError {
  return new GrpcError(Code.CANCELLED, "The call was cancelled", cause === undefined ? {} : { cause });
}
