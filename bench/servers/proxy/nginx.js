// One nginx process, with connections kept alive on both sides and the same forwarding headers as the others.
import { spawn, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, untilListening } from "../../../test/support/processes.js";

const command = ["nginx", "/usr/sbin/nginx"].find((name) => spawnSync(name, ["-v"]).status === 0);
export const hasNginx = command !== undefined && existsSync("/proc/self/schedstat");
let child;

function configuration(origin, port, isGrpc) {
  const module = isGrpc ? "grpc" : "proxy";
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${name};`,
  );
  return `daemon off; master_process off; pid nginx.pid;
    events { worker_connections 4096; }
    http {
      access_log off; keepalive_requests 1000000000; ${temporary.join(" ")}
      upstream origin { server ${new URL(origin).host}; keepalive 512; keepalive_requests 1000000000; }
      server {
        listen 127.0.0.1:${port} ${isGrpc ? "http2" : ""};
        location / {
          ${isGrpc ? "grpc_pass grpc://origin;" : 'proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";'}
          ${module}_set_header Host $http_host;
          ${module}_set_header X-Forwarded-For $remote_addr;
          ${module}_set_header X-Forwarded-Proto $scheme;
          ${module}_set_header X-Forwarded-Host $http_host;
        }
      }
    }`;
}

export default async function start({ origin, isGrpc }) {
  const folder = mkdtempSync(join(tmpdir(), "martlet-"));
  const port = await freePort();
  writeFileSync(join(folder, "nginx.conf"), configuration(origin, port, isGrpc));
  child = spawn(command, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { stdio: "inherit" });
  process.on("exit", () => {
    child.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  });
  await untilListening(child, port);
  return port;
}

/** The first figure is the time on a CPU, user plus system, in nanoseconds. */
export const cpuMicros = () =>
  Number.parseInt(readFileSync(`/proc/${child.pid}/schedstat`, "utf8"), 10) / 1000;
