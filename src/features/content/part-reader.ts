import { Buffer } from "node:buffer";
import type { Readable } from "node:stream";
import { Busboy, type BusboyInstance } from "@fastify/busboy";
import { HttpError, MartletError, type RequestBody } from "../../index.js";
import { FilePart, overLimit, type Part } from "./part.js";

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

/** The headers of one part: a name, a file name and a type. */
const MAX_PART_HEADER_BYTES = 8 * 1024;

/** Turns the parser's events into pulls: the body is read only while somebody waits for a part or a chunk. */
export class PartReader {
  readonly #limits: MultipartLimits;
  readonly #parser: BusboyInstance;
  readonly #body: RequestBody;
  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #parsed: { part: Part; content?: Readable }[] = [];
  /** The content of the file that was handed out last. */
  #current: Readable | undefined;
  #textBytes = 0;
  #isFeeding = false;
  #hasBodyEnded = false;
  #isParsed = false;
  #failure: Error | undefined;
  #waiting: (() => void)[] = [];

  constructor(contentType: string, body: RequestBody, limits: MultipartLimits) {
    this.#limits = limits;
    this.#parser = createParser(contentType, body, limits)
      .on("field", (name, value, _isNameCut, isValueCut) => this.#onField(name, value, isValueCut))
      .on("file", (name, content, filename, _encoding, type) => this.#onFile(name, content, filename, type))
      .on("partsLimit", () => this.#fail(overLimit("The number of parts", limits.maxParts, "maxParts")))
      .on("filesLimit", () => this.#fail(overLimit("The number of files", limits.maxFiles, "maxFiles")))
      .on("error", (error) => this.#fail(malformed((error as Error).message)))
      .on("finish", () => {
        this.#isParsed = true;
        this.#wake();
      });
    this.#body = body;
    this.#chunks = body[Symbol.asyncIterator]();
  }

  /** Skips what is left of the current file. Gives `undefined` after the last part. */
  async next(): Promise<Part | undefined> {
    this.#current
      ?.removeAllListeners("readable")
      .on("data", () => {})
      .resume();
    this.#current = undefined;
    this.#wake();
    while (this.#parsed.length === 0 && !(this.#isParsed && this.#hasBodyEnded)) await this.#progress();
    if (this.#failure !== undefined) throw this.#failure;
    const entry = this.#parsed.shift();
    this.#current = entry?.content;
    return entry?.part;
  }

  /** Throws away the rest of the body. */
  close(): void {
    this.#current = undefined;
    this.#wake();
    this.#chunks.return?.().catch(() => {});
  }

  #onField(name: string | undefined, value: string, isCut: boolean): void {
    const max = this.#limits.maxTextBytes;
    this.#textBytes += Buffer.byteLength(name ?? "") + Buffer.byteLength(value);
    if (isCut || this.#textBytes > max) this.#fail(overLimit("The text of the form", max, "maxTextBytes"));
    else this.#add({ kind: "field", name: name as string, value });
  }

  #onFile(name: string, content: Readable, filename: string | undefined, type: string): void {
    const { maxFileBytes, maxBufferedFileBytes } = this.#limits;
    content
      .on("limit", () => this.#fail(overLimit("A file", maxFileBytes, "maxFileBytes")))
      .on("error", (error) => this.#fail(malformed(error.message)))
      .on("readable", () => this.#wake())
      .on("end", () => this.#wake());
    let isRead = false;
    const read = (): AsyncIterator<Uint8Array> => {
      if (isRead) throw fileGone();
      isRead = true;
      return this.#chunksOf(content);
    };
    this.#add(
      new FilePart({ name, filename: filename ?? "", type }, read, this.#body, maxBufferedFileBytes),
      content,
    );
  }

  #add(part: Part, content?: Readable): void {
    if (part.name === undefined) this.#fail(malformed("A part has no name"));
    this.#parsed.push({ part, content });
    this.#wake();
  }

  async *#chunksOf(content: Readable): AsyncGenerator<Uint8Array> {
    for (;;) {
      if (this.#failure !== undefined) throw this.#failure;
      if (this.#current !== content) throw this.#body.claim(fileGone());
      const chunk = content.read();
      if (chunk !== null) yield chunk;
      else if (content.readableEnded) return;
      else await this.#progress();
    }
  }

  /** Resolves when something has changed. */
  #progress(): Promise<void> {
    if (this.#failure !== undefined) throw this.#failure;
    if (!this.#isFeeding && !this.#hasBodyEnded) this.#feed().catch((error) => this.#fail(error));
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  async #feed(): Promise<void> {
    this.#isFeeding = true;
    const { done, value } = await this.#chunks.next();
    this.#hasBodyEnded = done === true;
    if (done) this.#parser.end();
    else if (!this.#isParsed) await new Promise((resolve) => this.#parser.write(value, resolve));
    this.#isFeeding = false;
    this.#wake();
  }

  #fail(error: Error): void {
    this.#failure ??= this.#body.claim(error);
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}

function createParser(contentType: string, body: RequestBody, limits: MultipartLimits): BusboyInstance {
  const { maxParts: parts, maxFiles: files, maxFileBytes: fileSize, maxTextBytes: fieldSize } = limits;
  try {
    return new Busboy({
      headers: { "content-type": contentType },
      limits: { parts, files, fileSize, fieldSize, headerSize: MAX_PART_HEADER_BYTES },
    });
  } catch (error) {
    throw body.claim(malformed((error as Error).message));
  }
}

function malformed(problem: string): HttpError {
  return new HttpError(400, `The multipart body is not valid: ${problem}`, { code: "ERR_INVALID_BODY" });
}

function fileGone(): MartletError {
  return new MartletError(
    "ERR_BODY_USED",
    "A file can be read once, and only before the loop goes on to the next part",
  );
}
