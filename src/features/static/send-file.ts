import { Buffer } from "node:buffer";
import { realpath } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { invalidArgument, invalidOption, option, readOptions } from "../../spi.js";
import { closeFile, type File } from "./file.js";
import { mediaTypeOf } from "./media-types.js";
import { isServable } from "./names.js";
import { fileRules, type StaticOptions } from "./options.js";
import { respondWith } from "./respond.js";
import { ignoreAbsence, Root } from "./root.js";

/** The options of `sendFile`. `dotfiles` applies to a name under `root`. */
export interface SendFileOptions
  extends Pick<StaticOptions, "precompressed" | "cacheControl" | "dotfiles" | "mediaTypes"> {
  /** The directory that the file must lie in. Give it whenever the name comes from a request. Default: none. */
  root?: string | URL;
  /** Has browsers save the file: under this name, or with `true` under its own. Default: `false`. */
  download?: boolean | string;
}

const isPath = (path: unknown): boolean => path instanceof URL || (typeof path === "string" && path !== "");

const rules = {
  ...fileRules,
  root: option.custom<string | URL, undefined>(undefined, "a directory's path or file URL", isPath),
  download: option.custom<boolean | string>(
    false,
    "true, false or a file's name",
    (name) => typeof name === "boolean" || (typeof name === "string" && name !== ""),
  ),
};

/**
 * Answers with one file, with the conditions and ranges of `staticFiles`. A status, `Content-Type` or
 * `Cache-Control` that is set already stays. If there is no such file, it rejects with a 404.
 */
export async function sendFile(
  req: ServerRequest,
  res: ServerResponse,
  file: string | URL,
  options?: SendFileOptions,
): Promise<void> {
  let found: File | "directory" | undefined;
  try {
    const cacheControl = options?.cacheControl ?? res.getHeader("cache-control");
    const { root: directory, download, ...settings } = readOptions("sendFile", options, rules);
    // An unset variable must not lift the confinement.
    if (directory === undefined && options && "root" in options)
      throw invalidOption("sendFile.root", "must be a directory's path or file URL");
    const path = pathOf(file);
    const place = await (directory === undefined
      ? locate(path)
      : confine(directory, path, settings.dotfiles));
    found = await place?.root.find(place.name);
    if (place === undefined || typeof found !== "object")
      throw new HttpError(404, "There is no such file", { code: "ERR_FILE_NOT_FOUND" });
    const type = res.getHeader("content-type") ?? mediaTypeOf(path, settings.mediaTypes);
    if (download !== false) attach(res, download === true ? basename(path) : download);
    if (cacheControl !== undefined) settings.cacheControl = cacheControl;
    await respondWith(req, res, { ...place, file: found, type }, settings);
  } catch (error) {
    if (typeof found === "object") await closeFile(found);
    // A handler that does not await the call still answers with the error.
    throw req.body.claim(error);
  }
}

interface Place {
  readonly root: Root;
  readonly name: string;
}

function confine(
  directory: string | URL,
  name: string,
  dotfiles: boolean | readonly string[],
): Place | undefined {
  return isServable(name, dotfiles) ? { root: new Root(resolve(pathOf(directory)), 0), name } : undefined;
}

/** The program's own path may lead anywhere, but a `..` in it has most likely come from a request. */
async function locate(path: string): Promise<Place | undefined> {
  if (path.includes("\0") || path.split(/[/\\]/).includes("..")) return undefined;
  const real = await realpath(path).catch(ignoreAbsence);
  return real === undefined ? undefined : { root: new Root(dirname(real), 0), name: basename(real) };
}

function pathOf(file: string | URL): string {
  if (file instanceof URL) return fileURLToPath(file);
  if (typeof file === "string") return file;
  throw invalidArgument("sendFile() takes the request, the response, and a file's path or URL");
}

/** RFC 6266 §4.3: the name in UTF-8, behind one in ASCII for clients that know no other. */
function attach(res: ServerResponse, name: string): void {
  const ascii = name.replace(/[^ -~]|["\\%]/gu, "_");
  const percent = (char: string): string =>
    Buffer.from(char).toString("hex").toUpperCase().replace(/../g, "%$&");
  const extended = ascii === name ? "" : `; filename*=UTF-8''${name.replace(/[^\w.-]/gu, percent)}`;
  // Not for a 412 or 416, whose text the browser would save in the file's place.
  const status = res.statusCode;
  res.onHead(() => {
    if (res.statusCode === status || res.statusCode === 206)
      res.header("content-disposition", `attachment; filename="${ascii}"${extended}`);
  });
}
