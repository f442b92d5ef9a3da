import assert from "node:assert/strict";
import { test } from "node:test";
import { breakingChanges } from "../scripts/api-changes.js";

const section = (title, code) => `\n## ${title}\n\n\`\`\`ts\n${code}\n\`\`\`\n`;
const report = (code, file = "a.md", title = "Exports") => new Map([[file, section(title, code)]]);
const lost = (released, now, reviewed) =>
  breakingChanges(released, now, reviewed).map((each) => each.released);
const box = (...members) => `class Box {\n${members.map((member) => `    ${member}\n`).join("")}}`;
const OPEN = "open(name: string): void;";

test("a new member, export or optional parameter is no break", () => {
  for (const now of [
    `${box("close(): void;", OPEN)}\n\nconst more: number;`,
    box("open(name: string, done?: (a: Map<string, number>) => void, force?: boolean): void;"),
  ]) {
    assert.deepEqual(lost(report(box(OPEN)), report(now)), []);
  }
});

test("a line that is removed, narrowed or moved to another declaration is a break", () => {
  for (const now of [
    box(),
    box('open(name: "a"): void;'),
    box("open(name: string, force: boolean): void;"),
    box("open(force?: boolean, name: string): void;"),
    `${box()}\n\ninterface Other {\n    ${OPEN}\n}`,
  ]) {
    assert.deepEqual(lost(report(box(OPEN)), report(now)), [OPEN], now);
  }
});

test("an export must stay an export of its subpath, and a value", () => {
  const typeOnly = report(`// Exported as a type only.\n${box()}`);
  for (const now of [report(box(), "b.md"), report(box(), "a.md", "Not exported"), typeOnly]) {
    assert.deepEqual(lost(report(box()), now), ["class Box {"]);
  }
  assert.deepEqual(lost(typeOnly, report(box())), []);
  assert.deepEqual(lost(report(box(), "a.md", "Not exported"), report(box(), "b.md")), []);
});

test("a reviewed change passes for as long as its new line stands", () => {
  const now = "open(name: string | URL): void;";
  const reviewed = [{ in: "Box", released: OPEN, now }];
  assert.deepEqual(lost(report(box(OPEN)), report(box(now)), reviewed), []);
  assert.deepEqual(lost(report(box(OPEN)), report(box("open(name: URL): void;")), reviewed), [OPEN]);
});
