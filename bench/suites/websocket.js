import { holdIdle } from "../load/idle.js";
import { echo, handshake, messages, publish } from "../load/websocket.js";

const file = (name) => new URL(`../servers/websocket/${name}.js`, import.meta.url);
const targets = (mustReach) => [
  { against: "ws", mustReach },
  { against: "bun", aim: 1 },
];
const greeting = messages({ bytes: 64, count: 1 });

export default {
  servers: {
    martlet: { module: file("martlet") },
    "martlet-socket": { module: file("martlet"), options: { fastTransport: false } },
    ws: { module: file("ws") },
    bun: { module: file("bun"), runtime: "bun" },
  },
  baseline: "ws",
  unit: "message",
  workloads: [
    {
      name: "echo",
      description: "64 B binary, 64 connections, 1 in flight",
      ...echo({ bytes: 64 }),
      targets: [...targets(1.2), { server: "martlet-socket", against: "ws", mustReach: 1 }],
    },
    {
      name: "echo-16",
      description: "64 B binary, 64 connections, 16 in flight",
      ...echo({ bytes: 64, depth: 16 }),
      targets: targets(8),
    },
    {
      name: "echo-16-text",
      description: "64 B text, 64 connections, 16 in flight",
      ...echo({ bytes: 64, depth: 16, text: true }),
      targets: targets(8),
    },
    {
      name: "echo-large",
      description: "64 KiB binary, 64 connections, 1 in flight",
      ...echo({ bytes: 65_536 }),
      targets: targets(1),
    },
    {
      name: "publish",
      description: "bursts of 16 messages of 64 B, published to 1,000 subscribers",
      ...publish({ bytes: 64, burst: 16, subscribers: 1000 }),
      targets: targets(3),
    },
    {
      name: "idle",
      description: "10,000 sockets, idle after one echo",
      connections: 10_000,
      check: echo({ bytes: 64, connections: 1 }).check,
      hold: holdIdle((socket, done) => {
        socket.write(handshake("/echo"));
        socket.once("data", () => socket.once("data", () => done()).write(greeting.sent));
      }),
      targets: [{ against: "ws", mustReach: 0.6, aim: 0.2 }],
    },
  ],
};
