import { Buffer } from "node:buffer";
import type { ServerRequest } from "../../../http/request/request.js";
import { Syntax } from "../../../spi/syntax.js";
import { BodyMessage } from "../../body-message.js";
import { Code } from "../../code.js";
import type { Compression } from "../../compression.js";
import { GrpcError } from "../../grpc-error.js";

const MESSAGE_PARAMETER = /(?:^|&)message(?:=([^&]*)|&|$)/;
const BASE64_URL = /^[\w-]*={0,2}$/;

/** The request of a Connect GET, which is in its query. */
export class QueryMessage extends BodyMessage {
  constructor(req: ServerRequest, maxBytes: number, compression: Compression | undefined) {
    super(maxBytes, compression);
    super.push(messageOf(req));
  }

  override push(): void {
    throw new GrpcError(Code.INVALID_ARGUMENT, "A GET has its message in the query, and cannot have a body");
  }
}

/** Not from `req.query`, whose text would hide bytes that are not UTF-8. */
function messageOf({ target, query }: ServerRequest): Uint8Array {
  const match = MESSAGE_PARAMETER.exec(target.slice(target.indexOf("?") + 1));
  if (match === null) throw new GrpcError(Code.INVALID_ARGUMENT, "The parameter message is missing");
  const bytes = Syntax.percentDecode((match[1] ?? "").replaceAll("+", " "));
  if (query.first("base64") !== "1") return bytes;
  const text = bytes.toString("latin1");
  if (BASE64_URL.test(text)) return Buffer.from(text, "base64url");
  throw new GrpcError(Code.INVALID_ARGUMENT, "The parameter message is not URL-safe base64");
}
