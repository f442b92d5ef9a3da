import { randomInt } from "node:crypto";
import { inspect, parseArgs } from "node:util";
import { fuzz } from "./campaign.js";
import { makeCase, TARGETS } from "./cases.js";

const USAGE = `npm run fuzz -- [TARGET...] [--seconds N | --cases N] [--seed N]

  TARGET     ${Object.keys(TARGETS).join(", ")}. Default: all
  --seconds  how long to run, shared among the targets. Default: 60
  --cases    how many inputs each target gets
  --seed     the first input's seed; the next ones count up from it. Default: a random one`;

function integer(values, name, min) {
  const text = values[name];
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) < 2 ** 32) return Number(text);
  throw new Error(`--${name} must be an integer from ${min} to ${2 ** 32 - 1}, not "${text}"`);
}

function readArguments() {
  const text = { type: "string" };
  const options = { seconds: text, cases: text, seed: text, help: { type: "boolean" } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(TARGETS, name));
  if (unknown !== undefined) throw new Error(`There is no target "${unknown}"`);
  const names = positionals.length > 0 ? positionals : Object.keys(TARGETS);
  const cases = integer(values, "cases", 1);
  const seconds = integer(values, "seconds", 1) ?? (cases === undefined ? 60 : Infinity);
  const seed = integer(values, "seed", 0) ?? randomInt(2 ** 32);
  return { help: values.help, names, seed, cases, durationMs: (seconds * 1000) / names.length };
}

async function run({ help, names, ...plan }) {
  if (help) return console.log(USAGE);
  console.log(`Seed ${plan.seed}`);
  for (const name of names) {
    try {
      const { valid, accepted, refused, growthBytes } = await fuzz(name, plan);
      const counts = `${valid} valid inputs; of the mutated ones, ${accepted} accepted and ${refused} refused`;
      console.log(`${name.padEnd(10)} ${counts}; memory grew by ${Math.round(growthBytes / 1024)} KiB`);
    } catch (error) {
      console.error(`${error.message}\n${error.cause.stack}`);
      if (error.seed !== undefined)
        console.error("The input:", inspect(makeCase(name, error.seed).parts, { maxStringLength: 200 }));
      process.exitCode = 1;
    }
  }
}

try {
  await run(readArguments());
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exitCode = 2;
}
