import type { StopOptions } from "../stop-options.js";

/** What the primary and its workers tell each other. The key keeps these apart from the user's messages. */
export type Message =
  | { martlet: "ready"; ports: Record<string, number> }
  | { martlet: "failed"; code: string; message: string }
  | { martlet: "wantsTicketSecret" }
  | { martlet: "ticketSecret"; hex: string }
  | { martlet: "stop"; options: StopOptions };

/** The variable in which our primary leaves its process id. A worker that another program has forked lacks it. */
export const PRIMARY_VARIABLE = "MARTLET_PRIMARY_PID";

/** Whether `message`, which may be anything that a user sends, is ours and of this kind. */
export function isMessage<Kind extends Message["martlet"]>(
  message: unknown,
  kind: Kind,
): message is Extract<Message, { martlet: Kind }> {
  return (message as Partial<Message> | null)?.martlet === kind;
}
