const warned = new Set<string>();

/** The one switch. It is read each time, so that a program can also set it itself. */
export function isOff(): boolean {
  return /^(?:off|false|0)$/i.test(process.env.MARTLET_DIAGNOSTICS ?? "");
}

/** For what is probably a mistake in the program, where throwing could break one that is right. */
export function warnOnce(code: string, message: string): void {
  if (warned.has(message) || isOff()) return;
  warned.add(message);
  process.emitWarning(message, { type: "MartletWarning", code: `MARTLET_${code}` });
}
