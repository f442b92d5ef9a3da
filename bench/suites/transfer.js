import { http1Transfer } from "../load/http1-transfer.js";
import { download, upload } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

export default {
  servers: lineup("http1"),
  baseline: "node:http",
  targets: [{ against: "node:http", mustReach: 1, aim: 1.5 }],
  workloads: [
    {
      name: "upload",
      description: "64 MiB bodies, read as a stream",
      ...http1Transfer(upload()),
    },
    {
      name: "download",
      description: "64 MiB bodies, written in chunks of 64 KiB",
      ...http1Transfer(download()),
    },
  ],
};
