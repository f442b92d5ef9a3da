import { http1 } from "../load/http1.js";
import { checkHttp1 } from "../load/http1-check.js";
import { holdAfter } from "../load/idle.js";
import { lastText, text } from "../servers/http1/requests.js";
import { lineup } from "../servers/lineup.js";

const servers = lineup("http1");

export default {
  servers,
  baseline: "node:http",
  workloads: [
    {
      name: "new",
      description: "a new connection for each request",
      unit: "connection",
      ...http1([lastText]),
      targets: [
        { against: "node:http", mustReach: 1.3, aim: 1.7 },
        { server: "martlet-socket", against: "node:http", mustReach: 1 },
      ],
    },
    {
      name: "ten",
      // wrk does not tell a script which connection it writes to, so ten is the mean.
      description: "ten requests per connection: every tenth request closes its own",
      ...http1([...Array(9).fill(text), lastText]),
    },
    {
      name: "idle",
      description: "10,000 connections, idle after one request",
      connections: 10_000,
      check: checkHttp1([text]),
      hold: holdAfter(text),
      targets: [{ against: "node:http", mustReach: 0.5, aim: 0.15 }],
    },
    {
      name: "selectors",
      description: "keep-alive with four more protocols on the port",
      servers: {
        martlet: servers.martlet,
        "martlet-selectors": { ...servers.martlet, options: { magics: ["AMQP", "MQTT", "RESP", "SSH-"] } },
      },
      baseline: "martlet",
      ...http1([text]),
      // No cost means 1.0. The bar is lower by the noise between two processes that run the same code.
      targets: [{ server: "martlet-selectors", against: "martlet", mustReach: 0.95 }],
    },
  ],
};
