import { http1 } from "../load/http1.js";
import { checkHttp1 } from "../load/http1-check.js";
import { serialize } from "../load/http1-request.js";
import { readResponses } from "../load/http1-responses.js";
import { holdIdle } from "../load/idle.js";
import { text } from "../servers/http1/requests.js";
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
      ...http1([{ ...text, headers: { Connection: "close" } }]),
      targets: [{ against: "node:http", mustReach: 1 }],
    },
    {
      name: "idle",
      description: "10,000 connections, idle after one request",
      connections: 10_000,
      check: checkHttp1([text]),
      hold: holdIdle((socket, done) => {
        readResponses(socket, done);
        socket.write(serialize(text));
      }),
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
