// All that the engine knows of its diagnostics: it reports what happened, and they decide what to say.
// None of them adds anything to an object that a program is given.

export { diagnoseFailure } from "./foreign-methods.js";
export { diagnoseProtocolError } from "./missing-http2.js";
export { surviveIfDropped, surviveIfUncaught } from "./stray-errors.js";
export { noteCreated, noteUsed } from "./unstarted.js";
