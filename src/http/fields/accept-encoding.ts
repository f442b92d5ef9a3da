const WEIGHT = /;\s*q\s*=\s*([\d.]+)/i;

/** The quality of each coding in the elements of `Accept-Encoding` (RFC 9110 §12.5.3). */
function qualitiesOf(elements: readonly string[]): Map<string, number> {
  return new Map(
    elements.map((element) => {
      const name = element.split(";", 1)[0].trim().toLowerCase();
      const quality = Number.parseFloat(WEIGHT.exec(element)?.[1] ?? "1");
      return [name === "x-gzip" ? "gzip" : name, Math.min(quality || 0, 1)];
    }),
  );
}

/** The most wanted of `codings`, the earlier on a tie; `undefined` if the plain content is wanted more. */
export function chooseEncoding<T extends string>(
  elements: readonly string[],
  codings: readonly T[],
): T | undefined {
  const stated = qualitiesOf(elements);
  const qualityOf = (name: string): number => stated.get(name) ?? stated.get("*") ?? 0;
  const best = Math.max(...codings.map(qualityOf));
  return best > 0 && best >= qualityOf("identity")
    ? codings.find((name) => qualityOf(name) === best)
    : undefined;
}
