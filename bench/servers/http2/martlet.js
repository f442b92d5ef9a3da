import { createServer } from "martlet";
import { http2 } from "martlet/http2";
import { router } from "../http1/martlet.js";

export default async function start({ tls, fastTransport }) {
  const server = await createServer({ port: 0, router, protocols: [http2()], tls, fastTransport }).start();
  return server.port;
}
