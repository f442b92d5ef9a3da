import { createServer } from "martlet";
import { metrics } from "martlet/observe";
import { router } from "./martlet.js";

const SCRAPE_INTERVAL_MS = 5000;

export default async function start() {
  const feature = metrics();
  setInterval(() => feature.registry.metrics(), SCRAPE_INTERVAL_MS).unref();
  return (await createServer({ router, features: [feature] }).start()).port;
}
