import { Buffer } from "node:buffer";
import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { MartletError } from "../../index.js";
import { option, readOptions } from "../../spi.js";

/** scrypt's parameters (RFC 7914), named as in the PHC string format: N is 2 to the power of `ln`. */
interface Recipe {
  readonly ln: number;
  readonly r: number;
  readonly p: number;
  readonly salt: Buffer;
}

export interface PasswordHash extends Recipe {
  readonly key: Buffer;
}

const PHC_STRING =
  /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]\d?)\$([A-Za-z\d+/]{6,})\$([A-Za-z\d+/]{22,})$/;
const DEFAULT_COST = 15;
const MAX_COST = 20;
const SALT_BYTES = 16;
const KEY_BYTES = 32;

/**
 * Hashes a password with scrypt and a random salt, for `basicAuth`. Each step of `cost`, from 1 to 20,
 * doubles the time and the memory. Default: 15, which takes 32 MiB.
 */
export async function hashPassword(password: string, options?: { cost?: number }): Promise<string> {
  const { cost } = readOptions("hashPassword", options, { cost: option.integer(DEFAULT_COST, 1, MAX_COST) });
  if (typeof password !== "string" || password === "")
    throw new MartletError("ERR_INVALID_ARGUMENT", "hashPassword() takes a string that is not empty");
  const recipe = newRecipe(cost);
  const parts = [recipe.salt, await derive(password, recipe, KEY_BYTES)];
  const encoded = parts.map((bytes) => bytes.toString("base64").replaceAll("=", ""));
  return `$scrypt$ln=${recipe.ln},r=${recipe.r},p=${recipe.p}$${encoded.join("$")}`;
}

export function parseHash(text: unknown): PasswordHash | undefined {
  const match = typeof text === "string" ? PHC_STRING.exec(text) : null;
  if (match === null) return undefined;
  const [ln, r, p] = match.slice(1, 4).map(Number);
  const [salt, key] = match.slice(4).map((part) => Buffer.from(part, "base64"));
  return ln > MAX_COST ? undefined : { ln, r, p, salt, key };
}

/** A hash of no password, which takes as long to check as `model`. */
export function decoyHash(model: Recipe = newRecipe(DEFAULT_COST)): PasswordHash {
  return { ...model, key: randomBytes(KEY_BYTES) };
}

export async function isPasswordOf(hash: PasswordHash, password: string): Promise<boolean> {
  return timingSafeEqual(await derive(password, hash, hash.key.length), hash.key);
}

function newRecipe(ln: number): Recipe {
  return { ln, r: 8, p: 3, salt: randomBytes(SALT_BYTES) };
}

function derive(password: string, { ln, r, p, salt }: Recipe, length: number): Promise<Buffer> {
  const N = 2 ** ln;
  const parameters = { N, r, p, maxmem: 128 * r * (N + p + 2) };
  return new Promise((resolve, reject) => {
    // Keyboards differ in how they compose an accent (RFC 7617 §2.1).
    scrypt(password.normalize(), salt, length, parameters, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
