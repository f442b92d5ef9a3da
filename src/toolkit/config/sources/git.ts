import type { Buffer } from "node:buffer";
import { execFile } from "node:child_process";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { option, readOptions } from "../../../spi.js";
import { syntaxError } from "../errors.js";
import { checkSize, MAX_BYTES } from "../limits.js";
import {
  type ConfigSource,
  type DocumentOptions,
  documentRules,
  requiredString,
  requireFormat,
} from "./source.js";

/** What `gitSource` takes. */
export interface GitOptions extends DocumentOptions {
  /** The file's path in the repository. Default: `application.yaml`. */
  readonly path?: string;
  /** A branch, a tag or a whole commit hash. Default: the repository's default branch. */
  readonly ref?: string;
}

const rules = {
  ...documentRules,
  path: option.string("application.yaml"),
  ref: option.custom<string>(
    "HEAD",
    "the name of a branch or tag, or a commit hash",
    (ref) => typeof ref === "string" && /^[^\s:*?[\\^~+-][^\s:*?[\\^~]*$/.test(ref),
  ),
};

/** Runs git, and gives what it prints. */
type Git = (...args: string[]) => Promise<Buffer>;

/** A file in a git repository, fetched by the `git` program with its own credentials. Nothing is checked out. */
export function gitSource(repository: string, options?: GitOptions): ConfigSource {
  const { format: given, encoding, path, ref, ...common } = readOptions("gitSource", options, rules);
  requiredString(repository, "gitSource.repository");
  const format = requireFormat("gitSource", given, path);
  const name = `${withoutCredentials(repository)} ${ref}:${path}`;
  let latest: { refs: string; document: Buffer | undefined } | undefined;

  async function read(git: Git): Promise<Buffer | undefined> {
    // Far cheaper than a fetch, and tells whether one is needed.
    const refs = String(await git("ls-remote", "--", repository, ref));
    if (latest?.refs === refs) return latest.document;
    // Objects can be fetched only into a repository with the same hash, which shows in the length of a name.
    const isSha256 = /^[\da-f]{64}\b/i.test(refs || ref);
    await git("init", "--quiet", "--bare", "--template=", ...(isSha256 ? ["--object-format=sha256"] : []));
    await git("fetch", "--quiet", "--depth=1", "--no-tags", "--", repository, ref);
    latest = { refs, document: await readFile(git, posix.join(".", path), name) };
    return latest.document;
  }

  async function load(signal: AbortSignal) {
    const folder = await mkdtemp(join(tmpdir(), "martlet-config-"));
    try {
      const document = await read((...args) => run(folder, args, signal));
      return document && { document, format, encoding };
    } finally {
      await rm(folder, { recursive: true, force: true, maxRetries: 3 });
    }
  }
  return { ...common, name, load };
}

async function readFile(git: Git, path: string, source: string): Promise<Buffer | undefined> {
  const listing = String(await git("ls-tree", "--long", "FETCH_HEAD", "--", path));
  if (listing === "") return undefined;
  const [mode, , hash, size] = listing.split(/\s+/);
  if (!mode.startsWith("100")) throw syntaxError({ source }, "this is a folder or a link, not a file");
  checkSize(Number(size), { source });
  return git("cat-file", "blob", hash);
}

function run(folder: string, args: string[], signal: AbortSignal): Promise<Buffer> {
  const env = {
    ...process.env,
    GIT_DIR: folder,
    // Set when the process runs within a git hook; they belong to another repository.
    GIT_WORK_TREE: undefined,
    GIT_OBJECT_DIRECTORY: undefined,
    GIT_DEFAULT_HASH: "sha1",
    GIT_TERMINAL_PROMPT: "0",
    GIT_LITERAL_PATHSPECS: "1",
    // Not `ext::`, with which an address names a command to run.
    GIT_ALLOW_PROTOCOL: process.env.GIT_ALLOW_PROTOCOL ?? "file:git:http:https:ssh",
  };
  return new Promise((resolve, reject) => {
    execFile(
      "git",
      args,
      { env, signal, encoding: "buffer", maxBuffer: MAX_BYTES },
      (error, stdout, stderr) => {
        if (error === null) return resolve(stdout);
        // Not `error` itself, whose message has the command line with any password.
        const said = String(stderr).trim().split("\n")[0] || `ended with ${error.code ?? error.signal}`;
        reject(
          new Error(
            error.code === "ENOENT" ? "the program git is not installed" : `git: ${withoutCredentials(said)}`,
          ),
        );
      },
    );
  });
}

function withoutCredentials(text: string): string {
  return text.replace(/:\/\/[^/\s]*@/g, "://");
}
