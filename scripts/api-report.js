// Writes the public API to api/, one file per subpath, so that a change to it shows in review.
// With --check, compares instead. It reads the built declarations, which have no @internal members.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve, sep } from "node:path";
import { SyntaxKind } from "typescript/ast";
import { API, ModuleKind, SymbolFlags } from "typescript/sync";
import { entryPoints, root } from "./entry-points.js";

const STATEMENTS = new Set([
  SyntaxKind.ClassDeclaration,
  SyntaxKind.EnumDeclaration,
  SyntaxKind.FunctionDeclaration,
  SyntaxKind.InterfaceDeclaration,
  SyntaxKind.ModuleDeclaration,
  SyntaxKind.TypeAliasDeclaration,
  SyntaxKind.VariableStatement,
]);

const compiler = new API({ cwd: root });
const program = compiler.createProgram(
  entryPoints.map(({ types }) => types),
  { module: ModuleKind.NodeNext, types: [] },
);
const project = program.getProject();
const { checker } = project;

const original = (symbol) => (symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const byName = (a, b) => (a.name < b.name ? -1 : Number(a.name > b.name));

/** The statements of this package that declare `symbol`. A member or a foreign name has none. */
function statementsOf(symbol) {
  return symbol.declarations
    .map((handle) => handle.resolve(project))
    .map((node) => (node.kind === SyntaxKind.VariableDeclaration ? node.parent.parent : node))
    .filter((node) => STATEMENTS.has(node.kind))
    .filter((node) => resolve(node.getSourceFile().fileName).startsWith(join(root, "dist") + sep));
}

function symbolsNamedBy(symbol) {
  const identifiers = [];
  const visit = (node) => {
    if (node.kind === SyntaxKind.Identifier) identifiers.push(node);
    node.forEachChild(visit);
  };
  statementsOf(symbol).forEach(visit);
  return identifiers.length === 0
    ? []
    : checker.getSymbolAtLocation(identifiers).filter(Boolean).map(original);
}

/** Without what users cannot depend on: comments, private fields and the paths of files. */
function signatureOf(symbol) {
  return statementsOf(symbol)
    .map((node) => node.getText())
    .join("\n")
    .replace(/("(?:[^"\\\n]|\\.)*")|\/\*.*?\*\/\s*/gs, "$1")
    .replace(/^ *#private;\n/gm, "")
    .replace(/import\("\.[^"]*"\)\./g, "")
    .replace(/^(export )?(declare )?/gm, "");
}

function exportsOf({ specifier, types }) {
  const file = program.getSourceFile(types);
  if (file === undefined) throw new Error(`${specifier} has no declarations at ${types}`);
  const module = checker.getSymbolAtLocation(file);
  const values = new Set(
    checker.getPropertiesOfType(checker.getTypeOfSymbol(module)).map(({ name }) => name),
  );
  return checker
    .getExportsOfModule(module)
    .map((symbol) => ({ name: symbol.name, symbol: original(symbol), isValue: values.has(symbol.name) }))
    .sort(byName);
}

function describeExport({ name, symbol, isValue }) {
  const signature = signatureOf(symbol);
  if (signature === "") return `export { ${name} }; // from a dependency`;
  const notes = [
    name === symbol.name ? "" : `// Exported as ${name}.\n`,
    symbol.flags & SymbolFlags.Value && !isValue ? "// Exported as a type only.\n" : "",
  ];
  return notes.join("") + signature;
}

/** The unexported types that `symbols` lead to. Each is added to `reported`, and so is listed once. */
function reachedFrom(symbols, reported) {
  const reached = [];
  const queue = [...symbols];
  for (const symbol of queue) {
    for (const named of symbolsNamedBy(symbol)) {
      if (reported.has(named) || statementsOf(named).length === 0) continue;
      reported.add(named);
      reached.push(named);
      queue.push(named);
    }
  }
  return reached.sort(byName);
}

const section = (title, items) =>
  items.length === 0 ? "" : `\n## ${title}\n\n\`\`\`ts\n${items.join("\n\n")}\n\`\`\`\n`;

function writeReport(folder) {
  const subpaths = entryPoints.map((entry) => ({ ...entry, exported: exportsOf(entry) }));
  const reported = new Set(subpaths.flatMap(({ exported }) => exported.map(({ symbol }) => symbol)));
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  for (const { specifier, exported } of subpaths) {
    const reached = reachedFrom(
      exported.map(({ symbol }) => symbol),
      reported,
    );
    writeFileSync(
      join(folder, `${specifier.replaceAll("/", "-")}.md`),
      `# ${specifier}\n\nWritten by \`npm run api\`.\n` +
        section("Exports", exported.map(describeExport)) +
        section("Not exported, but part of the signatures", reached.map(signatureOf)),
    );
  }
}

function compareReport() {
  const folder = mkdtempSync(join(tmpdir(), "martlet-api-"));
  writeReport(folder);
  const args = ["--no-pager", "diff", "--no-index", "--ignore-cr-at-eol", "api", folder];
  const { status } = spawnSync("git", args, { cwd: root, stdio: "inherit" });
  rmSync(folder, { recursive: true });
  if (status === 0) {
    console.log(`The API of ${entryPoints.length} subpaths is as api/ reports it.`);
  } else {
    console.error(
      "The public API differs from api/. If that is meant, run `npm run api` and commit the result.",
    );
    process.exitCode = 1;
  }
}

if (process.argv.includes("--check")) compareReport();
else writeReport(join(root, "api"));
compiler.close();
