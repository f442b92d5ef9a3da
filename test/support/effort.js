/** How many random cases to try, given the full number. `npm test` tries the first fifth, and CI all. */
export const effort = (full) => (process.env.TEST_QUICK ? Math.ceil(full / 5) : full);
