import { http1Transfer } from "../load/http1-transfer.js";
import { CHUNK, TRANSFER_BYTES } from "../servers/http1/content.js";
import { expectJson } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const type = "application/octet-stream";
const body = Buffer.alloc(TRANSFER_BYTES, CHUNK);

export default {
  servers: lineup("http1"),
  baseline: "node:http",
  targets: [{ against: "node:http", mustReach: 1, aim: 1.5 }],
  workloads: [
    {
      name: "upload",
      description: "64 MiB bodies, read as a stream",
      ...http1Transfer({
        method: "POST",
        path: "/upload",
        headers: { "Content-Type": type },
        body,
        expect: expectJson({ bytes: TRANSFER_BYTES }),
      }),
    },
    {
      name: "download",
      description: "64 MiB bodies, written in chunks of 64 KiB",
      ...http1Transfer({ path: "/download", expect: { type, body } }),
    },
  ],
};
