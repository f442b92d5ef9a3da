// Joins the modules that `import "martlet"` loads into dist/core.js, after tsc has written them. Node spends
// about as long on finding and reading a hundred small files as on starting itself.
// Each of those files is left as a re-export of the bundle, so every subpath still sees the same classes.
// Rollup, since it keeps `const` and `class` as they are: V8 does not fold a `var` into the hot path.
import { readFile, rm, writeFile } from "node:fs/promises";
import { dirname, join, posix, relative, resolve, sep } from "node:path";
import { rollup } from "rollup";
import { root } from "./entry-points.js";

const dist = resolve(process.argv[2] ?? join(root, "dist"));
const [index, core] = [join(dist, "index.js"), join(dist, "core.js")];
const hasSourceMap = (code) => code.includes("//# sourceMappingURL=");

/** The names that each loaded file exports. */
const exportsOf = new Map();

const compiledFiles = {
  name: "compiled-files",
  // With the maps of tsc, coverage and stack traces still lead to src/.
  async load(file) {
    const code = await readFile(file, "utf8");
    return { code, map: hasSourceMap(code) ? await readFile(`${file}.map`, "utf8") : undefined };
  },
  moduleParsed: ({ id, exports }) => void exportsOf.set(id, exports),
  // What loads on demand, such as TLS, stays in its own files.
  resolveDynamicImport: (specifier, importer) =>
    specifier.startsWith(".") ? { id: resolve(dirname(importer), specifier), external: true } : false,
};

function reExport(from, to, names) {
  const path = relative(dirname(from), to).replaceAll(sep, posix.sep);
  return `export { ${names.join(", ")} } from "${path.startsWith(".") ? path : `./${path}`}";\n`;
}

const options = { external: /^node:/, treeshake: false, plugins: [compiledFiles] };
const sourcemap = hasSourceMap(await readFile(index, "utf8"));
const { cache } = await rollup({ ...options, input: index });
if (exportsOf.has(core)) throw new Error("dist is bundled already; run tsc first");

// Two files may export one name, so the bundle adds the number of the file.
const modules = [...exportsOf.keys()].sort().map((file, n) => ({ file, n, names: exportsOf.get(file) }));
const entry = modules.map(({ file, n, names }) =>
  reExport(
    core,
    file,
    names.map((name) => `${name} as ${name}_${n}`),
  ),
);
await writeFile(core, `import "./index.js";\n${entry.join("")}`);
const bundle = await rollup({ ...options, input: core, cache });
await bundle.write({ file: core, sourcemap, sourcemapExcludeSources: true });

for (const { file, n, names } of modules) {
  await writeFile(
    file,
    reExport(
      file,
      core,
      names.map((name) => `${name}_${n} as ${name}`),
    ),
  );
  await rm(`${file}.map`, { force: true });
}
