import { createAuthority } from "../../test/support/certificates.js";
import { http2, http2Transfer } from "../load/http2.js";
import { download, echo, text, upload, user } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const { fastify: _, ...servers } = lineup("http2", "node:http2");

const targets = (mustReach) => [
  { against: "node:http2", mustReach },
  { against: "bun", aim: 1 },
];

const workloads = [
  {
    name: "text",
    description: "h2c, 8 connections of 32 streams, text",
    ...http2(text),
    targets: targets(6),
  },
  { name: "async", description: "an async handler, a path parameter and a header read", ...http2(user) },
  {
    name: "post",
    description: "1 KiB of JSON in and out",
    ...http2(echo),
    targets: [{ against: "bun", mustReach: 0.6, aim: 1 }],
  },
  {
    name: "tls",
    description: "over TLS, 8 connections of 32 streams, text",
    async setup() {
      const authority = await createAuthority();
      return { tls: await authority.issueServer(), ca: authority.cert };
    },
    ...http2(text),
    targets: targets(5),
  },
  {
    name: "upload",
    description: "64 MiB bodies, read as a stream",
    ...http2Transfer(upload()),
    targets: [{ against: "node:http2", mustReach: 1 }],
  },
  {
    name: "download",
    description: "64 MiB bodies, written in chunks of 64 KiB",
    ...http2Transfer(download()),
    targets: [{ against: "node:http2", mustReach: 1 }],
  },
];

export default { servers, baseline: "node:http2", workloads };
