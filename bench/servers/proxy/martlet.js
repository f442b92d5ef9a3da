import { createServer, Router } from "martlet";
import { http2 } from "martlet/http2";
import { proxy } from "martlet/proxy";

export default async function start({ origin, fastTransport }) {
  const router = new Router().any("/*", proxy(origin, { fastTransport }));
  return (await createServer({ port: 0, router, protocols: [http2()], fastTransport }).start()).port;
}
