import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { test } from "node:test";

const root = new URL("../", import.meta.url);
const manifest = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));
const entryPoints = Object.values(manifest.exports).flatMap(
  (entry) => entry.default?.replace("./dist/", "").replace(/\.js$/, ".ts") ?? [],
);

const base = ["spi", "http", "buffers"];
const belowWire = ["routing", "upgrade", "protobuf", ...base];
const wire = ["http1", "http2", ...belowWire];
const mayImport = {
  buffers: [],
  http: ["buffers"],
  spi: ["buffers"],
  routing: base,
  upgrade: base,
  protobuf: base,
  http1: ["upgrade", ...base],
  http2: ["upgrade", ...base],
  grpc: belowWire,
  websocket: belowWire,
  server: base,
};
const engine = ["server", "grpc", "websocket", ...wire];
const mayNameTypesOf = { http: ["spi"], spi: ["http"] };

const importsOf = new Map(
  readdirSync(new URL("src", root), { recursive: true })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => file.endsWith(".ts"))
    .map((file) => [file, readImports(file)]),
);

function readImports(file) {
  const source = readFileSync(new URL(`src/${file}`, root), "utf8");
  const statements = /^(?:import|export) (type )?(?:[^;"=]*? from )?"([^"]+)"|\bimport\("([^"]+)"\)/gm;
  return [...source.matchAll(statements)].map(([, type, specifier, dynamic]) => {
    const name = specifier ?? dynamic;
    const local = name.startsWith(".")
      ? posix.join(posix.dirname(file), name).replace(/\.js$/, ".ts")
      : undefined;
    return { name, local, isType: type !== undefined, isDynamic: dynamic !== undefined };
  });
}

/** The folder that a file belongs to; "" for the entry points and what puts the parts together. */
function layerOf(file) {
  const folders = file.split("/").slice(0, -1);
  return folders.slice(0, ["features", "toolkit"].includes(folders[0]) ? 2 : 1).join("/");
}

function isAllowed(file, { local, isType }) {
  const [from, to] = [layerOf(file), layerOf(local)];
  if (from === to) return true;
  if (from.startsWith("features/")) return entryPoints.includes(local) && !to.startsWith("toolkit/");
  if (from.startsWith("toolkit/")) return entryPoints.includes(local);
  if (["", "client", "testing"].includes(from)) return [...engine, "client", "testing"].includes(to);
  return mayImport[from].includes(to) || (isType && mayNameTypesOf[from]?.includes(to));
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

test("the wire protocols are our own", () => {
  assert.deepEqual(
    offenders((_, { name }) => /^((node:)?(https?|http2)|ws|@grpc\/.*)$/.test(name)),
    [],
  );
});

test("protocol cores do no I/O", () => {
  const isCore = (file) => layerOf(file) in mayImport && layerOf(file) !== "server";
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
  const optional = /^(http2|grpc|websocket|protobuf|client|features|toolkit)\//;
  assert.deepEqual(
    [...loaded].filter((file) => optional.test(file)),
    [],
  );
});
