import { isOff, warnOnce } from "./warnings.js";

let state: "none" | "created" | "used" = "none";

/** Without `start`, nothing keeps the process alive, and it would end without a word. */
export function noteCreated(): void {
  if (state !== "none" || isOff()) return;
  state = "created";
  process.once("beforeExit", warn);
}

/** A program that has started, stopped or tested any server knows what it is doing. */
export function noteUsed(): void {
  if (state === "created") process.off("beforeExit", warn);
  state = "used";
}

function warn(): void {
  warnOnce("NOT_STARTED", "A server was created and never started; use await createServer(options).start()");
}
