// Compiles src/ into a few shared chunks, because Node spends about as long on finding and reading a hundred
// small files as on starting itself. Every module also keeps its path in dist/, as a file that re-exports from
// its chunk. Tests import those, and so run the code that ships.
import { readdirSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { rolldown } from "rolldown";
import { publicFiles, root } from "./entry-points.js";

const src = join(root, "src");
const sourceOf = (file) => join(src, file.replace(/\.js$/, ".ts"));
const nameOf = (source) => relative(src, source).replaceAll(sep, "/").replace(/\.ts$/, "");

/** `starts`, and all that `next` leads to from them. */
function closureOf(starts, next) {
  const reached = new Set(starts);
  for (const each of reached) for (const other of next(each)) reached.add(other);
  return reached;
}

/**
 * Gives the chunk of each module. What `import "martlet"` loads is one chunk. Other modules share a chunk when
 * the same entries load them, so no entry loads code that it does not import, and chunks form no cycle.
 */
function planChunks(modules) {
  const importsOf = (id) => modules.get(id).imports;
  const entries = new Set([
    ...publicFiles.map(sourceOf),
    ...[...modules.values()].flatMap(({ lazyImports }) => lazyImports),
  ]);
  const loaded = [...entries].map((entry) => closureOf([entry], importsOf));
  const core = closureOf([sourceOf("index.js")], importsOf);
  const groups = new Map();
  const chunks = new Map();
  for (const id of [...modules.keys()].sort()) {
    // An entry keeps its own code, since "bin" and "sideEffects" in package.json name its file.
    // The main one only re-exports, and would become a third file to load because features import it.
    if (entries.has(id) && !core.has(id)) continue;
    const key = loaded.map((set) => Number(set.has(id))).join("");
    if (!key.includes("1")) continue;
    if (!core.has(id) && !groups.has(key)) {
      groups.set(key, `${nameOf(dirname(id)).replaceAll("/", "-") || "shared"}-${groups.size + 1}`);
    }
    chunks.set(id, core.has(id) ? "core" : groups.get(key));
  }
  return chunks;
}

/**
 * Shows the optional peers to an application's bundler, which follows only a `require` of a literal name, and
 * accepts a missing package only inside `try`. src/spi/peer-dependency.ts takes what this writes.
 */
const visiblePeers = {
  name: "visible-peers",
  // After rolldown's own work, which would rename `require`. No line moves, so the source map holds.
  renderChunk(code) {
    const visible = (_, call, name) => {
      const load = `try { if (typeof require === "function") return require(${name}); } catch (error) { throw error; }`;
      return `${call}{ name: ${name}, require() { ${load} } }`;
    };
    const changed = code.replace(/(\brequirePeer\()("[^"]+")/g, visible);
    return changed === code ? null : { code: changed, map: null };
  },
};

/**
 * V8 folds a module's `const` into the hot path, but neither a `var` nor a binding that is exported. So classes,
 * which rolldown writes as `var`, become `const`, and each chunk exports copies of its constants.
 */
const foldableConstants = {
  name: "foldable-constants",
  // No line moves, so the source map holds.
  renderChunk(code) {
    const declared = code.replace(/^var (?=[\w$]+ = class\b)/gm, "const ");
    const constants = new Set([...declared.matchAll(/^const ([\w$]+) =/gm)].map(([, name]) => name));
    const changed = declared.replace(/^export \{ (.+) \};$/m, (_, list) => {
      const entries = list.split(", ").map((entry) => entry.split(" as "));
      const copied = [...new Set(entries.map(([name]) => name))].filter((name) => constants.has(name));
      const copies = copied.map((name) => `const ${name}$export = ${name}; `);
      const exported = entries.map(
        ([name, as = name]) => `${name}${constants.has(name) ? "$export" : ""} as ${as}`,
      );
      return `${copies.join("")}export { ${exported.join(", ")} };`;
    });
    return { code: changed, map: null };
  },
};

/** Gives the code and the source maps of dist/, as `{ fileName, text, isPacked }`. */
export async function bundle() {
  const sources = readdirSync(src, { recursive: true })
    .filter((file) => /(?<!\.d)\.ts$/.test(file))
    .map((file) => join(src, file));
  let chunks;
  const planner = {
    name: "plan-chunks",
    buildEnd(error) {
      if (error) return;
      const known = new Set(sources);
      const own = (ids) => ids.filter((id) => known.has(id));
      const modules = sources.map((id) => {
        const { importedIds, dynamicallyImportedIds } = this.getModuleInfo(id);
        return [id, { imports: own(importedIds), lazyImports: own(dynamicallyImportedIds) }];
      });
      chunks = planChunks(new Map(modules));
    },
  };
  const build = await rolldown({
    cwd: root,
    // Modules that import each other run in the order in which the first input reaches them.
    input: Object.fromEntries(
      [...publicFiles.map(sourceOf), ...sources].map((source) => [nameOf(source), source]),
    ),
    external: /^(?![./]|[A-Z]:)/,
    platform: "neutral",
    checks: { pluginTimings: false },
    treeshake: false,
    preserveEntrySignatures: "allow-extension",
    plugins: [visiblePeers, foldableConstants, planner],
  });
  const { output } = await build.generate({
    chunkFileNames: "chunks/[name].js",
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ debugName: "plan", name: (id) => chunks.get(id) }],
    },
    comments: { jsdoc: false },
    minifyInternalExports: false,
    // The maps are for coverage. They are not packed, so no file may point at one.
    sourcemap: "hidden",
    sourcemapExcludeSources: true,
  });
  await build.close();

  const files = new Map(output.filter(({ type }) => type === "chunk").map((file) => [file.fileName, file]));
  const packed = closureOf(publicFiles, (name) => {
    const { imports, dynamicImports } = files.get(name);
    return [...imports, ...dynamicImports].filter((each) => files.has(each));
  });
  return [...files.values()].flatMap(({ fileName, code, map }) => [
    { fileName, text: code, isPacked: packed.has(fileName) },
    ...(map?.mappings ? [{ fileName: `${fileName}.map`, text: map.toString(), isPacked: false }] : []),
  ]);
}
