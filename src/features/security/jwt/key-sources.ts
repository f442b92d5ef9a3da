import { Buffer } from "node:buffer";
import { createPublicKey, type JsonWebKey } from "node:crypto";
import type { JWK } from "jose";
import { MartletError } from "../../../index.js";
import { detectEncoding } from "../../../spi.js";
import { A_SIGNING_KEY, isSigningKey } from "./algorithms.js";

const MAX_DOWNLOAD_BYTES = 1024 * 1024;

/** The part of a key that verifies, or `undefined` if it has none or is damaged. */
export function verifyingKey(key: JWK): JWK | undefined {
  if (!isSigningKey(key)) return undefined;
  if (Array.isArray(key.key_ops) && !key.key_ops.some((use) => use === "verify" || use === "sign"))
    return undefined;
  const { kid, alg, kty, k } = key;
  if (kty === "oct") return { kid, alg, kty, k };
  try {
    return {
      ...createPublicKey({ key: key as JsonWebKey, format: "jwk" }).export({ format: "jwk" }),
      kid,
      alg,
    };
  } catch {
    return undefined;
  }
}

/** The keys of a JWKS or of a single JWK. Those that cannot be used are left out (RFC 7517 §5). */
export function parseKeys(bytes: Uint8Array, source: string): JWK[] {
  const encoding = detectEncoding(bytes, bytes.includes(0) ? "utf-16" : undefined);
  let document: { keys?: JWK[] } | null;
  try {
    document = JSON.parse(new TextDecoder(encoding).decode(bytes));
  } catch {
    // The parser's own message would quote a piece of the file, which may hold secrets.
    throw invalidKeys(source, 'is not JSON; a JWKS reads { "keys": [...] }');
  }
  const keys = [document?.keys ?? document].flat().flatMap((key) => verifyingKey(key as JWK) ?? []);
  // A set that has been emptied on purpose revokes every key.
  if (keys.length > 0 || document?.keys?.length === 0) return keys;
  throw invalidKeys(source, `has no key that is ${A_SIGNING_KEY}`);
}

export async function downloadKeys(url: URL, timeoutMs: number): Promise<JWK[]> {
  const source = url.origin + url.pathname;
  const headers = { accept: "application/jwk-set+json, application/json" };
  // A redirect could lead to a host or a scheme that nobody has chosen to trust.
  const response = await fetch(url, { headers, redirect: "manual", signal: AbortSignal.timeout(timeoutMs) });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw invalidKeys(source, `answered ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body ?? []) {
    length += chunk.length;
    if (length > MAX_DOWNLOAD_BYTES) throw invalidKeys(source, `is larger than ${MAX_DOWNLOAD_BYTES} bytes`);
    chunks.push(chunk);
  }
  // With a secret that is published, anybody could sign.
  return parseKeys(Buffer.concat(chunks), source).filter(({ kty }) => kty !== "oct");
}

function invalidKeys(source: string, problem: string): MartletError {
  return new MartletError("ERR_INVALID_JWKS", `The key set ${source} ${problem}`);
}
