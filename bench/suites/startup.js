const serverIn = (file) => ({ module: new URL(`../servers/startup/${file}`, import.meta.url) });

export default {
  servers: { martlet: serverIn("martlet.js"), "node:http": serverIn("node.js") },
  baseline: "node:http",
  workloads: [
    {
      name: "listen",
      description: "from the start of a process until its server listens",
      starts: 9,
      body: "hello",
      targets: [{ against: "node:http", mustReach: 1.5 }],
    },
  ],
};
