import { routes } from "../http1/bun.js";
import { listenWithBun } from "../peers.js";

export default ({ tls }) => listenWithBun(routes, tls, { http2: true });
