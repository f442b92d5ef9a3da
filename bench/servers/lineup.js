/** The usual contestants, from the files martlet.js, node.js, fastify.js and bun.js of a folder here. */
export function lineup(folder, nodeName = "node:http") {
  const file = (name) => new URL(`${folder}/${name}.js`, import.meta.url);
  return {
    martlet: { module: file("martlet") },
    "martlet-socket": { module: file("martlet"), options: { fastTransport: false } },
    [nodeName]: { module: file("node") },
    fastify: { module: file("fastify") },
    bun: { module: file("bun"), runtime: "bun" },
  };
}
