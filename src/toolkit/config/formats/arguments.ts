/** The keys and values among command-line arguments. A key that is repeated makes a list. */
export function fromArguments(args: readonly string[]): [key: string, text: string][] {
  const found = new Map<string, string[]>();
  for (let i = 0; i < args.length && args[i] !== "--"; i++) {
    const [, key, attached] = /^--([^=]+)(?:=(.*))?$/s.exec(args[i]) ?? [];
    if (key === undefined) continue;
    const takesNext = attached === undefined && i + 1 < args.length && !/^-\D/.test(args[i + 1]);
    found.set(key, [...(found.get(key) ?? []), takesNext ? args[++i] : (attached ?? "true")]);
  }
  const joined = (texts: string[]): string => texts.map((text) => text.replaceAll(",", "\\,")).join(",");
  return Array.from(found, ([key, texts]) => [key, texts.length === 1 ? texts[0] : joined(texts)]);
}
