// Prints which of Node's costly modules are loaded after the import, and after serving in cleartext.
import { createServer } from "martlet";

const report = (...names) =>
  console.log(names.filter((name) => process.moduleLoadList.includes(`NativeModule ${name}`)).join());

report("net", "tls", "crypto", "cluster");
await (await createServer().start()).stop();
// Node itself loads cluster in order to listen.
report("net", "tls", "crypto");
