// Prints a token that the service accepts: node examples/directory/token.js ROLE [NAME]
import { signJwt } from "martlet/security";
import { config } from "./config.js";
import { signingKey } from "./keys.js";

const [role, name = "ada"] = process.argv.slice(2);
if (role !== "reader" && role !== "editor") {
  console.error("Usage: token.js reader|editor [NAME]");
  process.exit(2);
}

const claims = {
  sub: name,
  roles: [role],
  iss: config.string("tokens.issuer"),
  aud: config.string("tokens.audience"),
};
const jwk = signingKey(config.string("dataDir")).export({ format: "jwk" });
console.log(await signJwt(claims, { jwk, expiresInMs: config.duration("tokens.lifetime") }));
