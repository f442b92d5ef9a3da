import type { DataReader } from "../buffers/data-reader.js";
import { HeaderList } from "../http/fields/header-list.js";
import type { HeaderView } from "../http/fields/header-view.js";
import { isToken, quote, trimmed } from "../http/fields/syntax.js";

/** For all heads together, so that interim responses cannot go on for ever. */
const MAX_HEAD_BYTES = 64 * 1024;
const END_OF_HEAD = "\r\n\r\n";
const STATUS_LINE = /^HTTP\/1\.[01] (\d{3})(?: |$)/;

/** The head of the response that accepts or refuses an upgrade. */
export interface UpgradeResponse {
  readonly status: number;
  readonly headers: HeaderView;
}

/** Reads the answer to a request for an upgrade, from bytes that may be cut anywhere. */
export class UpgradeResponseReader {
  readonly #failure: (message: string) => Error;
  #consumed = 0;
  /** How much of the unread input is known to hold no end of a head. */
  #scanned = 0;

  /** `failure` makes the error that is thrown at a malformed answer. */
  constructor(failure: (message: string) => Error) {
    this.#failure = failure;
  }

  /** Consumes the head once it is whole, and no byte behind it. Interim responses are skipped. */
  read(reader: DataReader): UpgradeResponse | undefined {
    for (let head = this.#readHead(reader); head !== undefined; head = this.#readHead(reader)) {
      const response = this.#parse(head);
      if (response.status >= 200 || response.status === 101) return response;
    }
    return undefined;
  }

  #readHead(reader: DataReader): string | undefined {
    if (reader.matchPrefix("HTTP/") === "no") throw this.#failure("The response is not HTTP");
    const unread = reader.buffer.subarray(reader.offset, reader.offset + reader.available);
    const length = unread.indexOf(END_OF_HEAD, this.#scanned);
    if (this.#consumed + (length === -1 ? unread.length : length) > MAX_HEAD_BYTES) {
      throw this.#failure(`The response head is longer than ${MAX_HEAD_BYTES} bytes`);
    }
    this.#scanned = length === -1 ? Math.max(unread.length - END_OF_HEAD.length, 0) : 0;
    if (length === -1) return undefined;
    this.#consumed += length;
    const head = reader.readAscii(length);
    reader.skip(END_OF_HEAD.length);
    return head;
  }

  #parse(head: string): UpgradeResponse {
    const [statusLine, ...lines] = head.split("\r\n");
    const status = STATUS_LINE.exec(statusLine)?.[1];
    if (status === undefined) throw this.#failure(`${quote(statusLine)} is not a status line`);
    const fields = lines.flatMap((line) => {
      const name = line.slice(0, Math.max(line.indexOf(":"), 0));
      if (!isToken(name)) throw this.#failure(`${quote(line)} is not a header line`);
      return [name.toLowerCase(), trimmed(line, name.length + 1, line.length)];
    });
    return { status: Number(status), headers: new HeaderList(fields) };
  }
}
