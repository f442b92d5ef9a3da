// The keys of members that only the engine uses. A method of a user's subclass cannot collide with a symbol.

export const SCOPE = Symbol("scope");
export const WAITERS = Symbol("waiters");
export const BODY_QUEUE = Symbol("body queue");
export const COMPLETE = Symbol("complete");
export const ABORT = Symbol("abort");
