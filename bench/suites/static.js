import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { http1 } from "../load/http1.js";

const FILES = {
  "small.css": Buffer.alloc(2048, "p { margin: 0 }\n"),
  "large.css": Buffer.alloc(2 ** 20, "a{}\n"),
};
/** Martlet keeps no file in memory that changed in the last two seconds, and a deployed one has not. */
const SETTLE_MS = 2100;

const martlet = new URL("../servers/static/martlet.js", import.meta.url);
const get = (name) => ({ path: `/assets/${name}`, expect: { type: "text/css", body: FILES[name] } });

let root;

export default {
  servers: {
    martlet: { module: martlet },
    "martlet-uncached": { module: martlet, options: { maxCacheBytes: 0 } },
    "@fastify/static": { module: new URL("../servers/static/fastify.js", import.meta.url) },
  },
  baseline: "@fastify/static",
  async setup() {
    root = await mkdtemp(join(tmpdir(), "martlet-static-"));
    for (const [name, content] of Object.entries(FILES)) await writeFile(join(root, name), content);
    await delay(SETTLE_MS);
    return { root };
  },
  teardown: () => rm(root, { recursive: true }),
  workloads: [
    {
      name: "small-file",
      description: "a file of 2 KiB, 64 connections",
      ...http1([get("small.css")]),
      targets: [{ against: "@fastify/static", mustReach: 2 }],
    },
    {
      name: "large-file",
      description: "a file of 1 MiB, 8 connections",
      ...http1([get("large.css")], { connections: 8 }),
    },
  ],
};
