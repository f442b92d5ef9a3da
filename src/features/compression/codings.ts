import type { Transform } from "node:stream";
import zlib from "node:zlib";

/** The name of a compression format in `Content-Encoding`. */
export type ContentCoding = "zstd" | "br" | "gzip" | "deflate";

/** One format. Its compressing stream flushes each chunk, so that nothing waits for a later one. */
export interface Coding {
  compress(whole: Uint8Array | string, level: number): Uint8Array;
  compressor(level: number): Transform;
  /** Missing if this Node cannot be trusted to read the format. */
  decompressor?(): Transform;
}

/** What `node:zlib` has from Node 22.15 on. */
interface Zstd {
  zstdCompressSync(input: Uint8Array | string, options: object): Uint8Array;
  zstdDecompressSync(input: Uint8Array): Uint8Array;
  createZstdCompress(options: object): Transform;
  createZstdDecompress(options: object): Transform;
  constants: Record<"ZSTD_c_compressionLevel" | "ZSTD_d_windowLogMax" | "ZSTD_e_flush", number>;
}

const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN } = zlib.constants;
/** 256 KiB. Brotli's own 4 MiB would be held for as long as each stream is open. */
const BROTLI_WINDOW_BITS = 18;
/** Unlike the other formats, Brotli fills its whole window before it gives a byte out, and the sender sizes it. */
const BROTLI_MAX_WINDOW_BYTES = 16 * 1024 * 1024;
/** 8 MiB, the most that HTTP allows (RFC 9659 §3). */
const ZSTD_MAX_WINDOW_BITS = 23;

const gzip: Coding = {
  compress: (whole, level) => zlib.gzipSync(whole, { level }),
  compressor: (level) => zlib.createGzip({ level, flush: Z_SYNC_FLUSH }),
  decompressor: () => zlib.createGunzip(),
};

const deflate: Coding = {
  compress: (whole, level) => zlib.deflateSync(whole, { level }),
  compressor: (level) => zlib.createDeflate({ level, flush: Z_SYNC_FLUSH }),
  decompressor: () => zlib.createInflate(),
};

function brotli(): Coding {
  const params = (level: number) => ({
    [BROTLI_PARAM_QUALITY]: level,
    [BROTLI_PARAM_LGWIN]: BROTLI_WINDOW_BITS,
  });
  return {
    compress: (whole, level) => zlib.brotliCompressSync(whole, { params: params(level) }),
    compressor: (level) =>
      zlib.createBrotliCompress({ params: params(level), flush: BROTLI_OPERATION_FLUSH }),
    decompressor: () => Object.assign(zlib.createBrotliDecompress(), { heldBytes: BROTLI_MAX_WINDOW_BYTES }),
  };
}

function zstd(library: Zstd): Coding {
  const { ZSTD_c_compressionLevel, ZSTD_d_windowLogMax, ZSTD_e_flush } = library.constants;
  const params = (level: number) => ({ [ZSTD_c_compressionLevel]: level });
  const decompressor = (): Transform =>
    library.createZstdDecompress({ params: { [ZSTD_d_windowLogMax]: ZSTD_MAX_WINDOW_BITS } });
  return {
    compress: (whole, level) => library.zstdCompressSync(whole, { params: params(level) }),
    compressor: (level) => library.createZstdCompress({ params: params(level), flush: ZSTD_e_flush }),
    decompressor: noticesTruncation(library) ? decompressor : undefined,
  };
}

/** Some Node releases take a frame that is cut short for a whole one, which would lose data without a word. */
function noticesTruncation(library: Zstd): boolean {
  const frame = library.zstdCompressSync("a sample", {});
  try {
    library.zstdDecompressSync(frame.subarray(0, -1));
    return false;
  } catch {
    return true;
  }
}

/** The formats that this Node has. */
export const CODINGS: ReadonlyMap<string, Coding> = new Map([
  ...("createZstdCompress" in zlib ? [["zstd", zstd(zlib as unknown as Zstd)] as const] : []),
  ["br", brotli()],
  ["gzip", gzip],
  ["deflate", deflate],
]);
