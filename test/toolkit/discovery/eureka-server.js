// A stand-in for a Eureka server, after its REST operations and the behaviour of ApplicationsResource,
// ApplicationResource, InstanceResource, AbstractInstanceRegistry and EurekaJacksonCodec.
// Leases end only when a test says so.
import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";

const portOf = (port, number, isEnabled) => ({
  $: Number(port?.$ ?? number),
  "@enabled": String(port?.["@enabled"] ?? isEnabled),
});

/** DownOrStartingRule, OverrideExistsRule and LeaseExistsRule, of which the first that matches decides. */
function statusOf({ status = "UP" }, existing) {
  const isQuestioned = (it) => it === "UP" || it === "OUT_OF_SERVICE";
  if (!isQuestioned(status)) return status;
  return existing?.overriddenStatus ?? (isQuestioned(existing?.status) ? existing.status : status);
}

function updateStatus(instance, status) {
  if (instance === undefined) return [404];
  if (instance.status !== status) Object.assign(instance, { status, overriddenStatus: status });
  return [200];
}

function register(instances, app, info) {
  const id = info.instanceId ?? info.hostName;
  const missing = ["hostName", "ipAddr", "app"].find((field) => !info[field]);
  if (missing) return [400, `Missing ${missing}`];
  if (info.app.toUpperCase() !== app) return [400, "Mismatched appName"];
  if (!info.dataCenterInfo?.name || !info.dataCenterInfo["@class"]) return [400, "Missing dataCenterInfo"];
  const lastDirtyTimestamp = String(info.lastDirtyTimestamp ?? Date.now());
  if (Number(instances.get(id)?.lastDirtyTimestamp) > Number(lastDirtyTimestamp)) return [204];
  const hasMetadata = Object.keys(info.metadata ?? {}).length > 0;
  instances.set(id, {
    ...info,
    status: statusOf(info, instances.get(id)),
    overriddenStatus: instances.get(id)?.overriddenStatus,
    app,
    lastDirtyTimestamp,
    port: portOf(info.port, 7001, true),
    securePort: portOf(info.securePort, 7002, false),
    metadata: hasMetadata ? info.metadata : { "@class": "java.util.Collections$EmptyMap" },
  });
  return [204];
}

function respond(apps, { method, headers }, url, body) {
  const match = /^\/eureka\/apps(?:\/([^/]*)(?:\/([^/]+)(\/status)?)?)?$/.exec(url.pathname);
  if (match === null) return [404];
  if (match[1] === "delta") return [200, JSON.stringify({ applications: { application: [] } })];
  const [app, id] = [decodeURIComponent(match[1] ?? "").toUpperCase(), decodeURIComponent(match[2] ?? "")];
  if (!apps.has(app)) apps.set(app, new Map());
  const instances = apps.get(app);
  if (match[3])
    return method === "PUT" ? updateStatus(instances.get(id), url.searchParams.get("value")) : [405];
  if (method === "DELETE") return [instances.delete(id) ? 200 : 404];
  if (method === "PUT") {
    const known = Number(instances.get(id)?.lastDirtyTimestamp);
    return [Number(url.searchParams.get("lastDirtyTimestamp")) <= known ? 200 : 404];
  }
  if (method === "POST") {
    if (!headers["content-type"]?.startsWith("application/json")) return [415];
    return register(instances, app, JSON.parse(body).instance);
  }
  if (!headers.accept?.includes("json")) return [200, "<application/>"];
  const all = [...apps].flatMap(([name, map]) => (map.size > 0 ? { name, instance: [...map.values()] } : []));
  if (app === "") return [200, JSON.stringify({ applications: { application: all } })];
  const application = all.find(({ name }) => name === app);
  return application ? [200, JSON.stringify({ application })] : [404];
}

/** Emits "METHOD status" after each request. `override(req)` may give `[status, body]` in its place. */
export async function eurekaServer(t) {
  const eureka = Object.assign(new EventEmitter(), { apps: new Map(), requests: [] });
  const server = createServer(async (req, res) => {
    const sent = await text(req);
    const url = new URL(req.url, eureka.url);
    const [status, body] = (await eureka.override?.(req)) ?? respond(eureka.apps, req, url, sent);
    const isZipped = body !== undefined && req.headers["accept-encoding"]?.includes("gzip");
    res
      .writeHead(status, isZipped ? { "content-encoding": "gzip" } : {})
      .end(isZipped ? gzipSync(body, { level: 1 }) : body);
    eureka.requests.push(`${req.method} ${status}`);
    eureka.emit(`${req.method} ${status}`, req);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const close = () => server.close().closeAllConnections();
  t.after(close);
  const instances = (app) => [...(eureka.apps.get(app)?.values() ?? [])];
  return Object.assign(eureka, { port, url: `http://127.0.0.1:${port}/eureka`, close, instances });
}
