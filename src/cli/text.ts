// Numbers, bars and tables for people.

const EIGHTHS = " ▏▎▍▌▋▊▉";

/** Text from a server must not move a terminal's cursor, start a line of its own, or turn the line around. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]+/gu, " ").trim();
}

/** Three significant figures, or all before the point. */
export function count(value: number): string {
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en-US", digits);
}

export const milliseconds = (value: number): string => `${count(value)} ms`;

/** A bar that fills `share` of `width` columns. */
export function bar(share: number, width: number): string {
  const eighths = Math.round(share * width * 8) || 0;
  return ("█".repeat(eighths >> 3) + EIGHTHS[eighths & 7]).trimEnd();
}

/** Indented lines. The first column is aligned left, the others right. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (text: string, column: number) =>
    column === 0 ? text.padEnd(widths[0]) : text.padStart(widths[column]);
  return rows.map((row) => `  ${row.map(pad).join("   ")}`.trimEnd()).join("\n");
}
