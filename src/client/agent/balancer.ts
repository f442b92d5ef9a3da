import type { Target } from "../pool/address.js";
import { Backoff, type BackoffOptions } from "../pool/backoff.js";
import type { Destination } from "./call.js";

/** One server of a set. */
class Member {
  readonly target: Target;
  readonly backoff: Backoff;
  inFlight = 0;
  /** Whether its last attempt has failed. Only then is the clock worth a look. */
  hasFailed = false;

  constructor(target: Target, options: BackoffOptions) {
    this.target = target;
    this.backoff = new Backoff(options);
  }

  get isLeftOut(): boolean {
    return this.hasFailed && !this.backoff.isOver;
  }
}

/** Chooses among equal servers by the fewest requests in flight, and in turn among those that tie. */
export class Balancer {
  members: readonly Member[] = [];
  /** Called when a server starts a time of being left out. */
  onLeftOut: (failure: Error) => void = () => {};
  #turn = 0;

  /** Takes a new list. The servers that stay keep their counts and their failures. */
  adopt(targets: readonly Target[], options: BackoffOptions): void {
    const known = new Map(this.members.map((member) => [member.target.key, member]));
    const distinct = new Map(targets.map((target) => [target.key, target]));
    this.members = [...distinct].map(([key, target]) => known.get(key) ?? new Member(target, options));
  }

  /** The best of the servers. One that is left out, or worse still was `tried`, is taken only for want of another. */
  pick(tried: readonly Member[] | undefined): Member | undefined {
    const { members } = this;
    let best: Member | undefined;
    let bestRank = Infinity;
    this.#turn = (this.#turn + 1) % Math.max(members.length, 1);
    for (let i = 0; i < members.length; i++) {
      const member = members[(this.#turn + i) % members.length];
      const rank = (tried?.includes(member) ? 2 : 0) + (member.isLeftOut ? 1 : 0);
      if (rank > bestRank || (rank === bestRank && member.inFlight >= (best as Member).inFlight)) continue;
      best = member;
      bestRank = rank;
    }
    return best;
  }

  onFailure(member: Member, failure: Error): void {
    member.hasFailed = true;
    // The requests that one outage hits together count as one failure.
    if (!member.backoff.isOver) return;
    member.backoff.fail();
    this.onLeftOut(failure);
  }
}

/** One request's way through the servers of a balancer, which must have some. */
export class Attempts implements Destination {
  readonly #balancer: Balancer;
  #current: Member | undefined;
  #last: Member | undefined;
  #tried: Member[] | undefined;

  constructor(balancer: Balancer) {
    this.#balancer = balancer;
  }

  get hasUntried(): boolean {
    return this.#balancer.members.some((member) => member !== this.#last && !this.#tried?.includes(member));
  }

  choose(): Target {
    if (this.#last !== undefined) this.#tried = [...(this.#tried ?? []), this.#last];
    // The list may have turned empty since the last attempt.
    const member = this.#balancer.pick(this.#tried) ?? (this.#last as Member);
    member.inFlight++;
    this.#current = member;
    this.#last = member;
    return member.target;
  }

  onAnswer(): void {
    const member = this.#current;
    if (member === undefined || !member.hasFailed || !member.backoff.isOver) return;
    member.hasFailed = false;
    member.backoff.reset();
  }

  leave(failure: Error | undefined): void {
    const member = this.#current;
    if (member === undefined) return;
    this.#current = undefined;
    member.inFlight--;
    if (failure !== undefined) this.#balancer.onFailure(member, failure);
  }
}
