/** Enough for progress reports, and few enough for a proxy to pass on to a client that does not read. */
const MAX_INTERIM_RESPONSES = 128;

/** What is wrong with a response that `count` others with a 1xx status have come before, if anything is. */
export function excessOfInterim(count: number): Error | undefined {
  if (count <= MAX_INTERIM_RESPONSES) return undefined;
  return new Error(`More than ${MAX_INTERIM_RESPONSES} interim responses came before it`);
}
