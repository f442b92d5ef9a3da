import { fileURLToPath } from "node:url";
import { environmentSource, fileSource, loadConfig, objectSource } from "martlet/config";

/** The path of a file of this example, whatever the working directory is. */
export const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

export const config = await loadConfig({
  sources: [
    environmentSource(),
    fileSource(beside("application.yaml")),
    objectSource({ dataDir: beside("data") }),
  ],
});
