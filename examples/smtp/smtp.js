// The receiving end of SMTP (RFC 5321), which takes mail only after STARTTLS (RFC 3207).
import { startTls } from "martlet/spi";

const MAX_LINE_BYTES = 1000;
const MAX_MAIL_BYTES = 1024 * 1024;
const MAX_RECIPIENTS = 100;

/** The protocol. `deliver` gets each mail as `{ from, to, content }`. */
export function smtp(deliver) {
  const selector = {
    name: "smtp",
    // An SMTP client waits for the greeting, so its silence is all that tells it from an HTTP client.
    silenceMs: 200,
    match: () => "no",
    connect: (transport, context) => new SmtpConnection(transport, context, deliver),
  };
  return { selectors: [selector] };
}

class SmtpConnection {
  #mail;
  /** Set while the lines of a mail arrive, with one character for each byte. */
  #content;
  #isStopping = false;

  constructor(transport, context, deliver) {
    Object.assign(this, { transport, context, deliver });
    this.#reply("220 localhost ESMTP");
  }

  onData() {
    for (;;) {
      if (this.#isStopping && this.#content === undefined) return this.#close("421 The server is stopping");
      // Only CRLF ends a line: to take a bare LF before the final dot would let one mail hide another.
      const line = this.transport.reader.readLine(MAX_LINE_BYTES, { encoding: "latin1" });
      if (line === undefined) return;
      if (this.#content === undefined) this.#onCommand(line);
      else this.#onContent(line);
    }
  }

  /** A mail that has begun may finish. */
  onShutdown() {
    this.#isStopping = true;
    this.onData();
  }

  #onCommand(line) {
    const verb = line.split(" ", 1)[0].toUpperCase();
    const address = /^(?:MAIL FROM|RCPT TO):<([^<>]*)>/i.exec(line)?.[1];
    const isSecure = this.context.tls !== undefined;
    if (verb === "QUIT") return this.#close("221 Bye");
    if (verb === "NOOP") return this.#reply("250 OK");
    if (verb === "EHLO" || verb === "HELO" || verb === "RSET") {
      this.#mail = undefined;
      return this.#reply(verb === "EHLO" && !isSecure ? "250-localhost\r\n250 STARTTLS" : "250 OK");
    }
    if (!isSecure) {
      if (verb !== "STARTTLS") return this.#reply("530 Send STARTTLS first");
      this.#reply("220 Go ahead");
      // It takes the unread bytes for the handshake, and closes the connection if that fails.
      return startTls(this.transport);
    }
    if (verb === "MAIL" && address !== undefined && this.#mail === undefined) {
      this.#mail = { from: address, to: [] };
      return this.#reply("250 OK");
    }
    if (verb === "RCPT" && address && this.#mail !== undefined) {
      if (this.#mail.to.length === MAX_RECIPIENTS) return this.#reply("452 Too many recipients");
      this.#mail.to.push(address);
      return this.#reply("250 OK");
    }
    if (verb === "DATA" && this.#mail?.to.length > 0) {
      this.#content = "";
      return this.#reply("354 End with a line that is a single dot");
    }
    this.#reply("503 This command is unknown, malformed or out of order");
  }

  #onContent(line) {
    const fits = this.#content.length <= MAX_MAIL_BYTES;
    if (line !== ".") {
      if (fits) this.#content += `${line.replace(/^\./, "")}\r\n`;
      return;
    }
    if (fits) this.deliver({ ...this.#mail, content: Buffer.from(this.#content, "latin1") });
    this.#reply(fits ? "250 OK" : "552 The mail is too large");
    this.#mail = undefined;
    this.#content = undefined;
  }

  #reply(text) {
    this.transport.write(`${text}\r\n`);
  }

  #close(text) {
    const { reader } = this.transport;
    this.#reply(text);
    this.transport.end();
    reader.skip(reader.available);
  }
}
