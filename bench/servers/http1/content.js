// What every server of this folder answers with.

export const GREETING = "Hello, World!";
export const TRANSFER_BYTES = 64 * 2 ** 20;
export const CHUNK = Buffer.alloc(64 * 1024, "martlet ");

export async function findUser(id, language) {
  return { id, language };
}

export async function countBytes(chunks) {
  let bytes = 0;
  for await (const chunk of chunks) bytes += chunk.length;
  return { bytes };
}

export function* downloadChunks() {
  for (let sent = 0; sent < TRANSFER_BYTES; sent += CHUNK.length) yield CHUNK;
}
