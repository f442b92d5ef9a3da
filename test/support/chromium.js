import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

function findChromium() {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const found = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (found === undefined) throw new Error("Put chromium on PATH, or name a browser with CHROMIUM");
  return found;
}

/** A context of headless Chromium that accepts the tests' certificates, and is closed after the test. */
export async function launchChromium(t) {
  const args = ["--disable-gpu", "--disable-quic", "--no-proxy-server", "--ignore-certificate-errors"];
  const browser = await chromium.launch({ executablePath: findChromium(), args });
  t.after(() => browser.close());
  return browser.newContext();
}
