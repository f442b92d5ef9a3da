import { noteUsed } from "../../diagnostics/hook.js";
import { MartletError } from "../../errors/martlet-error.js";
import { option, readOptions } from "../../options/rules.js";
import { Router } from "../../routing/router.js";
import type { ServerOptions } from "../../server/create-server.js";
import type { Protocol } from "../../spi/protocol.js";
import { type ConversationStep, readConversation } from "./conversation.js";
import { countSurvivors, LeakWatch } from "./leaks.js";
import { Finding, Replay } from "./replay.js";
import { type Trial, Trials } from "./trials.js";

/** A protocol may remember its latest connection, and the check's own variables hold one too. */
const TOLERATED_SURVIVORS = 2;

type Subject = Protocol | Router;

/** What `checkProtocol` takes. `router`, `limits` and `timeouts` are those of the listener. */
export interface ProtocolCheckOptions extends Pick<ServerOptions, "router" | "limits" | "timeouts"> {
  /** How long a reply, a close or a clean-up may take. Default: 1 s. */
  waitMs?: number;
  /** How much output may wait for a peer that does not read, while its input is still read. Default: 2 MiB. */
  maxBufferedBytes?: number;
}

const passedOn = (value: unknown): never => value as never;

const rules = {
  router: passedOn,
  limits: passedOn,
  timeouts: passedOn,
  waitMs: option.integer(1000, 1),
  maxBufferedBytes: option.integer(2 * 1024 * 1024, 0),
};

/**
 * Replays a conversation in memory: split at every byte, cut off at every byte, shut down at every byte, and with
 * a peer that does not read. Rejects with `ERR_PROTOCOL_CHECK`, whose message tells what differed or leaked.
 *
 * The subject is a protocol, or a router for what is reached over HTTP/1.1. If a replay changes the answers of
 * the next, pass a function that makes a new one.
 */
export async function checkProtocol(
  subject: Subject | (() => Subject),
  conversation: readonly ConversationStep[],
  options?: ProtocolCheckOptions,
): Promise<void> {
  const { waitMs, maxBufferedBytes, ...listener } = readOptions("", options, rules);
  const steps = readConversation(conversation);
  const trials = new Trials(steps, maxBufferedBytes);
  const watch = new LeakWatch();
  // Kept to the end, so that what they hold on to shows.
  const subjects = new Set<Subject>();
  const transports: WeakRef<object>[] = [];
  const findings: string[] = [];

  /** Whether the trial passed. */
  async function attempt({ when, run }: Trial, mayLeak = false): Promise<boolean> {
    const made = typeof subject === "function" ? subject() : subject;
    subjects.add(made);
    const own = made instanceof Router ? { router: made } : { protocols: [made] };
    const replay = new Replay({ ...listener, ...own }, watch, waitMs);
    noteUsed();
    transports.push(new WeakRef(replay.connection.transport));
    const found: string[] = [];
    try {
      // A server that speaks first cannot be selected by its client's bytes.
      const chosen = steps[0].send.length === 0 ? own.protocols?.[0].selectors?.[0] : undefined;
      replay.enter(() => replay.connection.open(chosen));
      await run(replay);
      if (!mayLeak) found.push(...(await replay.leaks()).map((leak) => `it leaked ${leak}`));
    } catch (error) {
      if (!(error instanceof Finding)) throw error;
      found.push(error.message);
    } finally {
      replay.dispose();
    }
    found.push(...new Set(replay.errors));
    findings.push(...found.map((finding) => `${when}: ${finding}`));
    return found.length === 0;
  }

  try {
    // What the first connection opens may be meant for all.
    if ((await attempt(trials.whole, true)) && (await attempt(trials.whole))) {
      for (const list of trials.lists) for (const trial of list) if (!(await attempt(trial))) break;
    }
  } finally {
    watch.stop();
  }
  const survivors = findings.length === 0 ? await countSurvivors(transports) : 0;
  subjects.clear();
  if (survivors > TOLERATED_SURVIVORS) {
    findings.push(
      `It leaked ${survivors} of ${transports.length} closed transports; let go of each in onClose`,
    );
  }
  if (findings.length > 0) {
    throw new MartletError(
      "ERR_PROTOCOL_CHECK",
      ["The protocol failed the check.", ...findings].join("\n- "),
    );
  }
}
