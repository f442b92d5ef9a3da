// Compares two API reports, each a map from the name of a file in api/ to its text.

const TYPE_ONLY = "// Exported as a type only.";
const NAME =
  /^\/\/ Exported as (\w+)\.$|^export \{ (\w+)|\b(?:class|const|enum|function|interface|let|namespace|type) (\w+)/m;

function declarationsOf(report) {
  return [...report].flatMap(([file, text]) =>
    [...text.replaceAll("\r\n", "\n").matchAll(/^## (.*)\n\n```ts\n([\s\S]*?)\n```$/gm)].flatMap(
      ([, title, code]) =>
        code.split(/\n\n(?=\S)/).map((block) => ({
          file,
          name: NAME.exec(block.replace(TYPE_ONLY, "")).slice(1).find(Boolean),
          isExported: title === "Exports",
          lines: block.split("\n").map((line) => line.trim()),
        })),
    ),
  );
}

/** `line` without the optional parameter whose name begins at `start`. */
function withoutParameter(line, start) {
  let end = start;
  for (let depth = 0; end < line.length && (depth > 0 || !",)".includes(line[end])); end++) {
    if ("([{<".includes(line[end])) depth++;
    else if (")]}>".includes(line[end]) && line[end - 1] !== "=") depth--;
  }
  // Only the last one can go, or the others would change places.
  return line[end] === ")" ? line.slice(0, start).replace(/, $/, "") + line.slice(end) : undefined;
}

/** Whether `now` is `released`, but for further optional parameters. */
function isSameOrWider(released, now) {
  if (now === released) return true;
  return [...now.matchAll(/(?<=\(|, )\w+\?: /g)].some(({ index }) => {
    const shorter = withoutParameter(now, index);
    return shorter !== undefined && isSameOrWider(released, shorter);
  });
}

/**
 * Gives an `{ in, released }` for each released line that is gone or has changed. `reviewed` lists the changes
 * that break nobody, as `{ in, released, now }`. `now` is the line that took its place, in whatever declaration.
 */
export function breakingChanges(releasedReport, currentReport, reviewed = []) {
  const current = declarationsOf(currentReport);
  const everyLine = current.flatMap(({ lines }) => lines);
  const isReviewed = (name, line) =>
    reviewed.some(
      (change) =>
        change.in === name &&
        change.released === line &&
        everyLine.some((now) => isSameOrWider(change.now, now)),
    );
  return declarationsOf(releasedReport).flatMap(({ file, name, isExported, lines }) => {
    // An unexported type is listed under the first subpath that leads to it, which may change.
    const successors = current.filter(
      (each) => each.name === name && (!isExported || (each.isExported && each.file === file)),
    );
    const now = successors.flatMap((each) => each.lines);
    const lostItsValue = isExported && now.includes(TYPE_ONLY) && !lines.includes(TYPE_ONLY);
    return lines
      .filter((line) => line !== TYPE_ONLY && /\w/.test(line))
      .filter((line, i) => (lostItsValue && i === 0) || !now.some((each) => isSameOrWider(line, each)))
      .filter((line) => !isReviewed(name, line))
      .map((released) => ({ in: name, released }));
  });
}
