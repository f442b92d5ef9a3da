import { createAuthority } from "../../test/support/certificates.js";
import { handshakes } from "../load/handshakes.js";
import { http1 } from "../load/http1.js";
import { checkHttp1 } from "../load/http1-check.js";
import { holdAfter } from "../load/idle.js";
import { echo, json, lastText, text } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const keepAliveTargets = [
  { against: "node:https", mustReach: 1.5 },
  { against: "bun", aim: 1 },
  { server: "martlet-socket", against: "node:https", mustReach: 1 },
];

export default {
  servers: lineup("http1", "node:https"),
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
      targets: keepAliveTargets,
    },
    {
      name: "json",
      description: "keep-alive over TLS, 64 connections, JSON",
      ...http1([json]),
      targets: keepAliveTargets,
    },
    { name: "post", description: "1 KiB of JSON in and out, over TLS", ...http1([echo]) },
    {
      name: "full-handshake",
      description: "a full TLS handshake for each request",
      ...handshakes(lastText, { resumed: false }),
    },
    {
      name: "resumed-handshake",
      description: "a resumed TLS session for each request",
      ...handshakes(lastText, { resumed: true }),
    },
    {
      name: "idle",
      description: "2,000 TLS connections, idle after one request",
      connections: 2000,
      check: checkHttp1([text]),
      hold: holdAfter(text),
      targets: [{ against: "node:https", aim: 0.5 }],
    },
  ],
};
