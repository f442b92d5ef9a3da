// Encrypted values are stored data, so a version's format never changes; a new format gets a new version.
//
// Version 1 is `ENC(v1:` + base64url(nonce + ciphertext + tag) + `)`: AES-256-GCM over UTF-8, with a random
// nonce of 12 bytes, a tag of 16 bytes, and `martlet-config-v1` as associated data.

import { Buffer } from "node:buffer";
import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { invalidArgument } from "../../../spi.js";
import { type ConfigFilter, ENCRYPTED } from "./filter.js";

const CIPHER = "aes-256-gcm";
const KEY_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const ASSOCIATED_DATA = Buffer.from("martlet-config-v1");

/** 32 random bytes, or their base64 as `openssl rand -base64 32` prints it. */
export type EncryptionKey = string | Uint8Array;

/** Encrypts `text` into a value for any source, which `decryption(key)` reads. */
export function encryptValue(text: string, key: EncryptionKey): string {
  if (typeof text !== "string") throw invalidArgument("encryptValue() takes a string and a key");
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, readKey(key), nonce).setAAD(ASSOCIATED_DATA);
  const sealed = Buffer.concat([nonce, cipher.update(text, "utf8"), cipher.final(), cipher.getAuthTag()]);
  return `ENC(v1:${sealed.toString("base64url")})`;
}

/**
 * Decrypts what `encryptValue` made, and marks it secret. While keys are rotated, give the old ones too.
 *
 * A value that cannot be decrypted fails the load. To put one within other text, use a reference.
 */
export function decryption(key: EncryptionKey, ...olderKeys: EncryptionKey[]): ConfigFilter {
  const keys = [key, ...olderKeys].map(readKey);
  return {
    name: "decryption",
    weight: 100,
    apply(text, context) {
      const value = text.trim();
      const [start, version] = ENCRYPTED.exec(value) ?? [];
      if (start === undefined) return text;
      context.markSecret();
      if (version !== "1") throw context.error(`is encrypted in format v${version}; this release reads v1`);
      const sealed = Buffer.from(value.slice(start.length, -1), "base64url");
      if (!value.endsWith(")") || sealed.length < NONCE_BYTES + TAG_BYTES) {
        throw context.error("is an encrypted value that is cut short or has text behind it");
      }
      for (const candidate of keys) {
        const plain = open(sealed, candidate);
        if (plain !== undefined) return plain;
      }
      throw context.error("cannot be decrypted: it was made with another key, or has been changed");
    },
  };
}

function open(sealed: Buffer, key: Buffer): string | undefined {
  const decipher = createDecipheriv(CIPHER, key, sealed.subarray(0, NONCE_BYTES));
  decipher.setAAD(ASSOCIATED_DATA).setAuthTag(sealed.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([
      decipher.update(sealed.subarray(NONCE_BYTES, -TAG_BYTES)),
      decipher.final(),
    ]).toString();
  } catch {
    return undefined;
  }
}

function readKey(key: EncryptionKey): Buffer {
  if (typeof key === "string" && /^[\w+/-]{43}=?$/.test(key.trim())) return Buffer.from(key.trim(), "base64");
  if (key instanceof Uint8Array && key.length === KEY_BYTES) return Buffer.from(key);
  throw invalidArgument(
    'An encryption key is 32 bytes, or their base64: "openssl rand -base64 32" makes one',
  );
}
