import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { allowsRange, statusByConditions } from "./conditions.js";
import { chunksOf, type File } from "./file.js";
import { parseRange } from "./range.js";

/** What a response says about its file, besides what the file knows. */
export interface Description {
  readonly type: string;
  readonly coding: string | undefined;
  readonly cacheControl: string;
}

/** Answers a GET or HEAD with all of `file`, a range of it, or the word that it has not changed. */
export function sendFile(
  req: ServerRequest,
  res: ServerResponse,
  file: File,
  { type, coding, cacheControl }: Description,
): Promise<void> | void {
  const { headers } = req;
  const status = statusByConditions(headers, file);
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
  res.header("last-modified", file.lastModified).header("accept-ranges", "bytes");
  res.header("content-type", type).header("content-length", end - start);
  if (coding !== undefined) res.header("content-encoding", coding);
  if (range !== undefined) res.status(206).header("content-range", `bytes ${start}-${end - 1}/${file.size}`);
  if (req.method === "HEAD") return res.end();
  if ("handle" in file) return res.stream(chunksOf(file.handle, start, end));
  return res.end(range === undefined ? file.content : file.content.subarray(start, end));
}
