// A primary that is not Martlet's, as a process manager's is, forks a program that calls `runWorkers`.
import cluster from "node:cluster";
import { createServer, runWorkers } from "martlet";

if (cluster.isPrimary) cluster.fork().on("listening", ({ port }) => console.log(`port ${port}`));
else await runWorkers(() => createServer());
