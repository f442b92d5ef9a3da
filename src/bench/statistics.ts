/** One figure over another, taken round by round, since a machine's speed drifts between rounds. */
export interface Ratio {
  /** The median of the rounds. */
  readonly ratio: number;
  /** The lowest round. */
  readonly low: number;
  /** The highest round. */
  readonly high: number;
  /** Whether the difference is under 1%, or a paired t-test at 95% cannot tell it from none. */
  readonly isWithinNoise: boolean;
}

/** Student's t for 95% on both sides, from one degree of freedom on. */
const T_95 = [12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26];
/** Two processes that run the same code differ steadily by this much. */
const LEAST_DIFFERENCE = 0.01;

/** `NaN` if there are no values. */
export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Leaves out the rounds that either side has no figure for. `undefined` if none is left. */
export function ratioOf(above: readonly number[], below: readonly number[]): Ratio | undefined {
  const ratios = above
    .map((value, round) => value / below[round])
    .filter((each) => each > 0 && each < Infinity);
  if (ratios.length === 0) return undefined;
  const ratio = median(ratios);
  const isWithinNoise = Math.abs(ratio - 1) < LEAST_DIFFERENCE || !differsFromZero(ratios.map(Math.log));
  return { ratio, low: Math.min(...ratios), high: Math.max(...ratios), isWithinNoise };
}

function differsFromZero(values: readonly number[]): boolean {
  const freedom = values.length - 1;
  if (freedom === 0) return false;
  const mean = sum(values) / values.length;
  const variance = sum(values.map((value) => (value - mean) ** 2)) / freedom;
  const t = T_95[freedom - 1] ?? 1.96 + 2.7 / freedom;
  return Math.abs(mean) > t * Math.sqrt(variance / values.length);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
