import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { allowsRange, statusByConditions } from "./conditions.js";
import { chunksOf, closeFile, type File } from "./file.js";
import { codingOf, mediaTypeOf } from "./media-types.js";
import type { FileSettings } from "./options.js";
import { findSibling, type Sibling } from "./precompressed.js";
import { parseRange } from "./range.js";
import type { Root } from "./root.js";

/** What a response says about its file, besides what the file knows. */
interface Description {
  readonly type: string;
  readonly coding: string | undefined;
  readonly cacheControl: string;
}

/** A file that has been found in `root`, and the type to send it as if not that of its name. */
interface Found {
  readonly root: Root;
  readonly name: string;
  readonly file: File;
  readonly type?: string;
}

/** Answers with the file or a compressed sibling of it, and closes both. */
export async function respondWith(
  req: ServerRequest,
  res: ServerResponse,
  { root, name, file, type: given }: Found,
  { precompressed, cacheControl, mediaTypes }: FileSettings,
): Promise<void> {
  let sibling: Sibling | undefined;
  try {
    const type = given ?? mediaTypeOf(name, mediaTypes);
    const coding = codingOf(name, type);
    if (precompressed && coding === undefined) {
      res.vary("accept-encoding");
      sibling = await findSibling(root, name, req.headers);
    }
    await send(req, res, sibling?.file ?? file, {
      type,
      coding: sibling?.coding ?? coding,
      cacheControl: typeof cacheControl === "string" ? cacheControl : cacheControl(name),
    });
  } finally {
    if ("handle" in file || sibling !== undefined) await Promise.all([file, sibling?.file].map(closeFile));
  }
}

/** Answers with all of `file`, a range of it, or the word that it has not changed. */
function send(
  req: ServerRequest,
  res: ServerResponse,
  file: File,
  { type, coding, cacheControl }: Description,
): Promise<void> | void {
  const { headers } = req;
  // An error page, or the result of a POST, is not what the request's conditions are about.
  const isResource = res.statusCode === 200 && (req.method === "GET" || req.method === "HEAD");
  const status = isResource ? statusByConditions(headers, file) : undefined;
  if (status === 412) {
    throw new HttpError(412, "The file is not the version that the request names", {
      code: "ERR_PRECONDITION_FAILED",
    });
  }
  const asked = status === 200 && req.method === "GET" ? headers.get("range") : undefined;
  const range = asked !== undefined && allowsRange(headers, file) ? parseRange(asked, file.size) : undefined;
  res.header("etag", file.etag).header("cache-control", cacheControl);
  if (status === 304) return res.status(304).end();

  const { start, end } = range ?? { start: 0, end: file.size };
  res.header("last-modified", file.lastModified ?? []);
  if (isResource) res.header("accept-ranges", "bytes");
  res.header("content-type", type).header("content-length", end - start);
  if (coding !== undefined) res.header("content-encoding", coding);
  if (range !== undefined) res.status(206).header("content-range", `bytes ${start}-${end - 1}/${file.size}`);
  if (req.method === "HEAD") return res.end();
  if ("handle" in file) return res.stream(chunksOf(file.handle, start, end));
  return res.end(range === undefined ? file.content : file.content.subarray(start, end));
}
