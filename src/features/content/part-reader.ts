import { Buffer } from "node:buffer";
import { DataReader, MartletError, type RequestBody } from "../../index.js";
import { decodeText, detectEncoding } from "../../spi.js";
import { MultipartParser, type Token } from "./multipart-parser.js";
import { type FieldPart, FilePart, malformed, overLimit, type Part } from "./part.js";
import type { PartHead } from "./part-head.js";

export interface MultipartLimits {
  /** Fields and files together. Default: 1,000. */
  maxParts: number;
  /** Default: 100. */
  maxFiles: number;
  /** One file. Default: 100 MiB. */
  maxFileBytes: number;
  /** One file that is read whole, with `bytes()`. Default: 16 MiB. */
  maxBufferedFileBytes: number;
  /** The names and values of all text fields together. Default: 1 MiB. */
  maxTextBytes: number;
}

/** The subtypes and suffixes outside `text/*` that are text. */
const TEXT_SUBTYPE = /(?:^|[+-])(?:(?:nd)?json|xml|yaml|toml|graphql|javascript|sql|jwt|urlencoded)$/;

/** Makes parts of the parser's tokens. The body is read only while somebody waits for a part or a chunk. */
export class PartReader {
  readonly #limits: MultipartLimits;
  readonly #parser: MultipartParser;
  readonly #body: RequestBody;
  readonly #chunks: AsyncIterator<Uint8Array>;
  /** The file that was handed out last, until the loop goes on. */
  #current: FilePart | undefined;
  #parts = 0;
  #skippedParts = 0;
  #files = 0;
  /** Of the part that is being read, if that is a file. */
  #fileBytes: number | undefined;
  #textBytes = 0;
  /** Of the fields and the files that were read whole. */
  #heldBytes = 0;
  /** What the form's `_charset_` field has said (RFC 7578 §4.6). */
  #charset: string | undefined;
  #arrival: Promise<void> | undefined;
  #hasBodyEnded = false;
  #failure: unknown;

  constructor(boundary: string | undefined, body: RequestBody, limits: MultipartLimits) {
    this.#limits = limits;
    this.#body = body;
    try {
      this.#parser = new MultipartParser(boundary);
    } catch (error) {
      throw this.#fail(error);
    }
    this.#chunks = body[Symbol.asyncIterator]();
  }

  /** Skips what is left of the current file. Gives `undefined` after the last part. */
  async next(): Promise<Part | undefined> {
    this.#current = undefined;
    try {
      for (let token = await this.#token(); token !== "end"; token = await this.#token()) {
        if (token === "partEnd" || token instanceof Uint8Array) continue;
        const part = await this.#partOf(token);
        if (part !== undefined) return part;
      }
      if (this.#parts === this.#skippedParts && (this.#parts > 0 || this.#parser.hasPreamble))
        throw malformed("none of what it holds is a form-data part");
      while (!this.#hasBodyEnded) await this.#receive();
      return undefined;
    } catch (error) {
      throw this.#fail(error);
    }
  }

  /** Throws away the rest of the body. */
  close(): void {
    this.#current = undefined;
    this.#chunks.return?.().catch(() => {});
  }

  #partOf(head: PartHead): Part | Promise<Part> | undefined {
    const { maxParts } = this.#limits;
    if (++this.#parts > maxParts) throw overLimit("The number of parts", maxParts, "maxParts");
    if (head.name !== undefined)
      return isFile(head) ? this.#openFile(head.name, head) : this.#readField(head.name, head);
    this.#skippedParts++;
    return undefined;
  }

  async #readField(name: string, { type }: PartHead): Promise<FieldPart> {
    const content = new DataReader();
    this.#countText(Buffer.byteLength(name));
    for (let token = await this.#token(); token instanceof Uint8Array; token = await this.#token()) {
      this.#countText(token.length);
      content.append(token);
    }
    const bytes = content.readBytes(content.available);
    const value = decodeText(bytes, detectEncoding(bytes, type?.charset ?? this.#charset));
    if (name === "_charset_" && value !== "") this.#charset = value;
    return { kind: "field", name, value };
  }

  #countText(bytes: number): void {
    const { maxTextBytes } = this.#limits;
    this.#textBytes += bytes;
    if (this.#textBytes > maxTextBytes) throw overLimit("The text of the form", maxTextBytes, "maxTextBytes");
    this.#hold(bytes);
  }

  /** The handler may keep what it has read whole, so that stays in the server's budget. */
  #hold(bytes: number): void {
    this.#heldBytes += bytes;
    this.#body.hold(this.#heldBytes);
  }

  #openFile(name: string, { filename = "", type }: PartHead): FilePart {
    const { maxFiles, maxBufferedFileBytes } = this.#limits;
    if (++this.#files > maxFiles) throw overLimit("The number of files", maxFiles, "maxFiles");
    let isRead = false;
    const read = (): AsyncIterator<Uint8Array> => {
      if (isRead) throw fileGone();
      isRead = true;
      return this.#chunksOf(file);
    };
    const description = { name, filename, type: type?.essence ?? "text/plain" };
    const file = new FilePart(description, read, this.#body, maxBufferedFileBytes, (bytes) =>
      this.#hold(bytes),
    );
    this.#current = file;
    this.#fileBytes = 0;
    return file;
  }

  async *#chunksOf(file: FilePart): AsyncGenerator<Uint8Array> {
    for (;;) {
      // Checked after each wait, since a reader that was not awaited would take the next part's bytes.
      if (this.#current !== file) throw this.#failure ?? this.#body.claim(fileGone());
      const token = this.#read();
      if (token === undefined) await this.#receive();
      else if (token instanceof Uint8Array) yield token;
      else return;
    }
  }

  async #token(): Promise<Token> {
    for (;;) {
      const token = this.#read();
      if (token !== undefined) return token;
      await this.#receive();
    }
  }

  /** A file counts against its limit whether it is read or skipped. */
  #read(): Token | undefined {
    if (this.#failure !== undefined) throw this.#failure;
    try {
      const token = this.#parser.read();
      if (token === undefined && this.#hasBodyEnded) this.#parser.end();
      if (token === "partEnd") this.#fileBytes = undefined;
      if (token instanceof Uint8Array && this.#fileBytes !== undefined) {
        const { maxFileBytes } = this.#limits;
        this.#fileBytes += token.length;
        if (this.#fileBytes > maxFileBytes) throw overLimit("A file", maxFileBytes, "maxFileBytes");
      }
      return token;
    } catch (error) {
      throw this.#fail(error);
    }
  }

  /** All who wait share one read of the body. */
  #receive(): Promise<void> {
    this.#arrival ??= this.#chunks.next().then(({ done, value }) => {
      this.#arrival = undefined;
      if (done) this.#hasBodyEnded = true;
      else this.#parser.append(value);
    });
    return this.#arrival;
  }

  /** The first failure stays, so that a handler that has caught it gets no further part. */
  #fail(error: unknown): unknown {
    this.#failure ??= this.#body.claim(error);
    return this.#failure;
  }
}

/** A part without a file name is a file too if decoding it as text would damage it. */
function isFile({ filename, type }: PartHead): boolean {
  if (filename !== undefined || type?.essence === "application/octet-stream") return true;
  if (type === undefined || type.charset !== undefined) return false;
  return type.type !== "text" && !TEXT_SUBTYPE.test(type.subtype);
}

function fileGone(): MartletError {
  return new MartletError(
    "ERR_BODY_USED",
    "A file can be read once, and only before the loop goes on to the next part",
  );
}
