import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { test } from "node:test";

const root = new URL("../", import.meta.url);
const manifest = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));
const entryPoints = Object.values(manifest.exports).flatMap(
  (entry) => entry.default?.replace("./dist/", "").replace(/\.js$/, ".ts") ?? [],
);

/** From the bottom up. A folder may import from the rows before its own. */
const layers = [
  ["errors"],
  ["buffers", "options"],
  ["logging", "diagnostics"],
  ["transport"],
  ["http"],
  ["spi"],
  ["routing", "upgrade", "protobuf"],
  ["http1", "http2"],
  ["grpc", "websocket"],
  ["client"],
  ["server"],
  ["testing"],
  [""],
];
const rowOf = (folder) => layers.findIndex((row) => row.includes(folder));

const importsOf = new Map(
  readdirSync(new URL("src", root), { recursive: true })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file, readImports(file)]),
);

function readImports(file) {
  const source = readFileSync(new URL(`src/${file}`, root), "utf8");
  const statements = /^(?:import|export) (type )?(?:[^;"=]*? from )?"([^"]+)"|\bimport\("([^"]+)"\)/gm;
  return [...source.matchAll(statements)].map(([statement, type, specifier, dynamic]) => {
    const name = specifier ?? dynamic;
    const local = name.startsWith(".")
      ? posix.join(posix.dirname(file), name).replace(/\.js$/, ".ts")
      : undefined;
    const bindings = (/{(.*)}/s.exec(statement)?.[1].match(/(?:type )?\w+(?: as \w+)?/g) ?? ["*"]).map(
      (text) => ({
        id: `${local} ${text.replace(/^type | as .*/g, "")}`,
        isValue: type === undefined && !text.startsWith("type "),
      }),
    );
    return { name, local, bindings, isType: type !== undefined, isDynamic: dynamic !== undefined };
  });
}

/** The folder that a file belongs to; "" for the entry points and what puts the parts together. */
function layerOf(file) {
  const folders = file.split("/").slice(0, -1);
  return folders.slice(0, ["features", "toolkit"].includes(folders[0]) ? 2 : 1).join("/");
}

function isAllowed(file, { local }) {
  const [from, to] = [layerOf(file), layerOf(local)];
  if (from === to) return true;
  if (from.startsWith("features/") || from === "bench")
    return entryPoints.includes(local) && !to.startsWith("toolkit/");
  if (from.startsWith("toolkit/") || from === "cli") return entryPoints.includes(local);
  return rowOf(to) !== -1 && rowOf(to) < rowOf(from);
}

function offenders(isOffence) {
  assert.ok(importsOf.size > 50);
  return [...importsOf].flatMap(([file, imports]) =>
    imports.filter((entry) => isOffence(file, entry)).map(({ name }) => `${file} imports ${name}`),
  );
}

test("every import points down the layers", () => {
  assert.deepEqual(
    offenders((file, entry) => entry.local !== undefined && !isAllowed(file, entry)),
    [],
  );
});

test("what a built-in protocol imports from outside its folder, a user can import too", () => {
  const published = entryPoints.flatMap((entry) => importsOf.get(entry).flatMap(({ bindings }) => bindings));
  const isPublished = ({ id, isValue }) =>
    published.some((each) => each.id === id && (each.isValue || !isValue));
  const protocols = [...importsOf].filter(([file]) => /^(http1|http2|websocket|grpc)\//.test(file));
  const foreign = protocols.flatMap(([file, imports]) =>
    imports
      .filter(({ local }) => local !== undefined && layerOf(local) !== layerOf(file))
      .flatMap(({ bindings }) => bindings.map((binding) => ({ file, ...binding }))),
  );
  assert.ok(foreign.length > 100);
  assert.deepEqual(
    foreign.filter((binding) => !isPublished(binding)).map(({ file, id }) => `${file} imports ${id}`),
    [],
  );
});

test("no folders import each other in a circle, not even for types", () => {
  const next = new Map();
  for (const [file, imports] of importsOf) {
    // An entry point stands for itself, since the features import those and no entry point imports a feature.
    const from = layerOf(file) || file;
    const targets = imports.flatMap(({ local }) => (local === undefined ? [] : layerOf(local) || local));
    next.set(from, new Set([...(next.get(from) ?? []), ...targets.filter((to) => to !== from)]));
  }
  const cleared = new Set();
  function visit(folder, path) {
    assert.ok(!path.includes(folder), [...path, folder].join(" imports "));
    if (cleared.has(folder)) return;
    for (const to of next.get(folder) ?? []) visit(to, [...path, folder]);
    cleared.add(folder);
  }
  for (const folder of next.keys()) visit(folder, []);
});

test("the files at the top are entry points, and hold nothing but exports", () => {
  for (const file of [...importsOf.keys()].filter((each) => layerOf(each) === "")) {
    assert.ok(entryPoints.includes(file), file);
    const source = readFileSync(new URL(`src/${file}`, root), "utf8");
    assert.equal(source.replace(/^\/\/.*|^export [^;]*? from "[^"]+";/gm, "").trim(), "", file);
  }
});

test("the engine reaches its diagnostics through one hook", () => {
  const isInside = (file) => file?.startsWith("diagnostics/");
  assert.deepEqual(
    offenders((file, { local }) => !isInside(file) && isInside(local) && local !== "diagnostics/hook.ts"),
    [],
  );
});

test("the wire protocols are our own", () => {
  const isForPrototypes = (file, name) => layerOf(file) === "features/node" && /^node:https?$/.test(name);
  assert.deepEqual(
    offenders(
      (file, { name }) =>
        !isForPrototypes(file, name) && /^((node:)?(https?|http2)|ws|@grpc\/.*)$/.test(name),
    ),
    [],
  );
});

test("protocol cores do no I/O", () => {
  const isCore = (file) => rowOf(layerOf(file)) >= rowOf("http") && rowOf(layerOf(file)) <= rowOf("grpc");
  assert.deepEqual(
    offenders((file, { name, isType }) => isCore(file) && !isType && /^node:(net|tls|fs)/.test(name)),
    [],
  );
});

test("importing martlet loads no dependency and no optional part", () => {
  const loaded = new Set(["index.ts"]);
  for (const file of loaded) {
    for (const { name, local, isType, isDynamic } of importsOf.get(file)) {
      if (isType || isDynamic) continue;
      if (local === undefined) assert.match(name, /^node:/, file);
      else loaded.add(local);
    }
  }
  const optional = /^(http2|grpc|websocket|protobuf|client|features|toolkit|bench|cli)\//;
  assert.deepEqual(
    [...loaded].filter((file) => optional.test(file)),
    [],
  );
});
