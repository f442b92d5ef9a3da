/** Enough for the statements of a large service; text that is generated cannot grow it further. */
const MAX_ENTRIES = 500;

/** Remembers what `make` gives for a statement's text. When it is full, the oldest entry goes. */
export function cached<T>(make: (text: string) => T): (text: string) => T {
  const entries = new Map<string, T>();
  return (text) => {
    const known = entries.get(text);
    if (known !== undefined) return known;
    const made = make(text);
    const [oldest] = entries.keys();
    if (entries.size === MAX_ENTRIES) entries.delete(oldest);
    entries.set(text, made);
    return made;
  };
}
