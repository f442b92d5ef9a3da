import { posix } from "node:path";
import type { Next, Router, ServerRequest, ServerResponse, Service } from "../../index.js";
import { closeFile } from "./file.js";
import { isServable } from "./names.js";
import { readSettings, type Settings, type StaticOptions } from "./options.js";
import { respondWith } from "./respond.js";
import { checkedDirectory, Root } from "./root.js";

const ENCODED_SLASH = /%2f/i;

/**
 * Serves the files of `directory` to GET and HEAD: `router.use("/assets", staticFiles("public"))`. Nothing
 * outside it can be reached, not even by a symbolic link. A request for which it has no file goes on to
 * the next route.
 *
 * - A directory's path is redirected to end in a slash. Text is declared as UTF-8, and `.svgz` as SVG in
 *   gzip.
 * - The `ETag` comes from the content, so that copies on several machines agree. Above 16 MiB it comes from
 *   the size and a time.
 * - `Last-Modified` is the later of the modification and change times, because reproducible builds fix the
 *   former. A backdated file has none during its first second.
 * - One range gives a 206 or 416. A request for several ranges gets the whole file.
 * - A path counts as missing if it has a `.`, `..` or empty segment, a backslash, NUL or `%2F`, or if it
 *   leads to anything but a regular file. `directory` itself may be a link that a deployment moves.
 */
export function staticFiles(directory: string | URL, options?: StaticOptions): Service {
  return new StaticFiles(directory, readSettings(options));
}

class StaticFiles implements Service {
  readonly #root: Root;
  readonly #settings: Settings;

  constructor(directory: string | URL, settings: Settings) {
    this.#root = new Root(checkedDirectory(directory), settings.maxCacheBytes);
    this.#settings = settings;
  }

  routes(router: Router): void {
    router.get("/*", (req, res, next) => this.#serve(req.params["*"], req, res, next));
    const { fallback } = this.#settings;
    if (fallback === undefined) return;
    router.fallback(mayBePage, async (req, res, next) => {
      res.vary("accept");
      if (!wantsPage(req) || (await this.#send(fallback, req, res)) !== "sent") await next();
    });
  }

  async #serve(path: string, req: ServerRequest, res: ServerResponse, next: Next): Promise<void> {
    const { index, dotfiles } = this.#settings;
    if (ENCODED_SLASH.test(req.path) || !isServable(path, dotfiles)) return next();
    if (req.path.endsWith("/")) {
      if (index !== false && (await this.#send(path + index, req, res)) === "sent") return;
    } else {
      const outcome = await this.#send(path, req, res);
      if (outcome === "sent") return;
      if (outcome === "directory" && (await this.#hasIndex(path))) return redirectToSlash(req, res);
    }
    return next();
  }

  async #send(
    name: string,
    req: ServerRequest,
    res: ServerResponse,
  ): Promise<"sent" | "directory" | undefined> {
    const file = await this.#root.find(name);
    if (typeof file !== "object") return file;
    await respondWith(req, res, { root: this.#root, name, file }, this.#settings);
    return "sent";
  }

  async #hasIndex(directory: string): Promise<boolean> {
    const { index } = this.#settings;
    const file = index === false ? undefined : await this.#root.find(posix.join(directory, index));
    if (typeof file !== "object") return false;
    await closeFile(file);
    return true;
  }
}

/** An index page's relative links need the slash. A relative location also holds behind a proxy's prefix. */
function redirectToSlash(req: ServerRequest, res: ServerResponse): void {
  const query = /\?.*/s.exec(req.target)?.[0] ?? "";
  res
    .status(301)
    .header("location", `./${posix.basename(req.path)}/${query}`)
    .end();
}

function mayBePage({ method, path }: ServerRequest): boolean {
  return (method === "GET" || method === "HEAD") && !/\/(?:\.|%2e)/i.test(path);
}

/** Browsers ask for HTML by name when they navigate. A missing script or image stays a 404. */
function wantsPage({ headers, path }: ServerRequest): boolean {
  if (!headers.isAccepted("text/html")) return false;
  return posix.extname(path) === "" || headers.acceptedTypes.some(({ essence }) => essence === "text/html");
}
