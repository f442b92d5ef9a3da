// A file has one name. Were "a/../b", "a//b" or "a%2Fb" another, it would slip past the rules for its path.

const NOT_PLAIN = /^\.{0,2}$|[\\\0]/;
/** Windows reads these as a stream, a device, a short name, or the name without its last character. */
const NOT_PLAIN_ON_WINDOWS = /:|[. ]$|~\d|^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i;
const IS_WINDOWS = process.platform === "win32";

/** Whether `name` means an entry of a directory, and nothing else. */
export function isPlainName(name: string): boolean {
  return !NOT_PLAIN.test(name) && !(IS_WINDOWS && NOT_PLAIN_ON_WINDOWS.test(name));
}

/** Whether the decoded, relative `path` may be looked up. It is empty or ends in a slash for a directory. */
export function isServable(path: string, dotfiles: boolean | readonly string[]): boolean {
  const names = path.split("/");
  if (names.at(-1) === "") names.pop();
  return names.every((name) => isPlainName(name) && !isHidden(name, dotfiles));
}

function isHidden(name: string, dotfiles: boolean | readonly string[]): boolean {
  return name.startsWith(".") && (typeof dotfiles === "boolean" ? !dotfiles : !dotfiles.includes(name));
}
