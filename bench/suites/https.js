import { createAuthority } from "../../test/support/certificates.js";
import { http1 } from "../load/http1.js";
import { text } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

// TLS always runs on the socket transport, so there is only one Martlet to measure.
const { "martlet-socket": _, ...servers } = lineup("http1", "node:https");

export default {
  servers,
  baseline: "node:https",
  async setup() {
    const authority = await createAuthority();
    return { tls: await authority.issueServer(), ca: authority.cert };
  },
  workloads: [
    {
      name: "keep-alive",
      description: "keep-alive over TLS, 64 connections, text",
      ...http1([text]),
      targets: [{ against: "node:https", mustReach: 1.3 }],
    },
  ],
};
