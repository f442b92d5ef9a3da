import type { BodyQueue } from "./body-queue.js";

/**
 * Turns the queue's calls into iteration: the queue stays paused except while a chunk is awaited. A failure
 * passes through `claim` before it is thrown.
 */
export async function* chunksOf(
  queue: BodyQueue,
  claim: (error: Error) => unknown,
): AsyncGenerator<Uint8Array, void, undefined> {
  let resolve: (chunk: Uint8Array | undefined) => void;
  let reject: (error: unknown) => void;
  queue.attach({
    onData(chunk) {
      queue.pause();
      resolve(chunk);
    },
    onEnd: () => resolve(undefined),
    onError: (error) => reject(claim(error)),
  });
  try {
    for (;;) {
      const chunk = await new Promise<Uint8Array | undefined>((onChunk, onError) => {
        resolve = onChunk;
        reject = onError;
        queue.resume();
      });
      if (chunk === undefined) return;
      yield chunk;
    }
  } finally {
    queue.cancel();
  }
}
