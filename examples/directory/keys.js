// Stands in for an identity provider. A real service has only the public keys, from `jwksUrl`.
import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const PRIVATE_KEY = "signing-key.pem";

/** Makes a signing key at the first start, and writes its public half to where the server looks for it. */
export function prepareKeys(folder) {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!existsSync(join(folder, PRIVATE_KEY))) {
    const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    writeWhole(join(folder, PRIVATE_KEY), privateKey.export({ type: "pkcs8", format: "pem" }));
  }
  const publicKey = createPublicKey(signingKey(folder)).export({ format: "jwk" });
  writeWhole(join(folder, "jwks.json"), JSON.stringify({ keys: [publicKey] }));
}

export function signingKey(folder) {
  const path = join(folder, PRIVATE_KEY);
  try {
    return createPrivateKey(readFileSync(path));
  } catch (cause) {
    throw new Error(`No signing key in ${path}. The service makes one if it starts without that file.`, {
      cause,
    });
  }
}

/** A crash leaves the old file or the new one, and never half of one. */
function writeWhole(path, text) {
  writeFileSync(`${path}.new`, text, { mode: 0o600, flush: true });
  renameSync(`${path}.new`, path);
}
