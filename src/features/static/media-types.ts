import { posix } from "node:path";
import mime from "mime";

/** The `Content-Type` for a file's name. Text is taken to be UTF-8, though browsers heed a byte-order mark first. */
export function mediaTypeOf(name: string, overrides: Readonly<Record<string, string>>): string {
  const extension = posix.extname(name).slice(1).toLowerCase();
  const type = Object.hasOwn(overrides, extension) ? overrides[extension] : mime.getType(extension);
  if (type === null) return "application/octet-stream";
  return type.startsWith("text/") && !type.includes(";") ? `${type}; charset=utf-8` : type;
}

/** An `.svgz` file is an SVG image in gzip, which browsers show only if they are told so. */
export function codingOf(name: string, type: string): string | undefined {
  return /\.svgz$/i.test(name) && type.startsWith("image/svg+xml") ? "gzip" : undefined;
}
