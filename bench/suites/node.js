import { http1 } from "../load/http1.js";
import { echo, text, user } from "../servers/http1/requests.js";

const module = new URL("../servers/node/apps.js", import.meta.url);
const isNode20 = process.versions.node.startsWith("20.");

const requests = [
  ["text", "text", text],
  ["async", "a path parameter and a header read, JSON out", user],
  ["post", "1 KiB of JSON in and out", echo],
];

function workloadsOf(framework) {
  const server = (engine, more) => ({ module, options: { framework, engine, ...more } });
  const servers = { martlet: server("martlet/node"), "node:http": server("node:http") };
  // Shows how much of the gain needs no other engine.
  if (framework === "express")
    servers["node:http-prototypes"] = server("node:http", { bornWithPrototypes: true });
  const target =
    framework === "express" && isNode20 ? { mustReach: 3, aim: 6 } : { mustReach: 1.05, aim: 1.3 };
  return requests.map(([name, description, request]) => ({
    name: `${framework}-${name}`,
    description: `an unchanged application: ${description}`,
    servers,
    targets: [{ against: "node:http", ...target }],
    ...http1([request]),
  }));
}

export default { baseline: "node:http", workloads: ["express", "fastify", "koa"].flatMap(workloadsOf) };
