import { getRequestListener } from "@hono/node-server";
import { listenWithNode } from "../peers.js";
import { app } from "./app.js";

export default () => listenWithNode(getRequestListener(app.fetch));
