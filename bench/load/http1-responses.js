const CONTENT_LENGTH = /\r\ncontent-length: *(\d+)/i;

/**
 * Calls `onResponse` for each whole response on the socket. It reads no more than a load generator needs:
 * the status must be 2xx and the body must have a Content-Length.
 */
export function readResponses(socket, onResponse) {
  let pending = "";
  socket.on("data", (chunk) => {
    pending += chunk.latin1Slice();
    for (let headEnd = pending.indexOf("\r\n\r\n"); headEnd !== -1; headEnd = pending.indexOf("\r\n\r\n")) {
      const head = pending.slice(0, headEnd);
      const length = CONTENT_LENGTH.exec(head)?.[1];
      if (!head.startsWith("HTTP/1.1 2") || length === undefined) {
        socket.destroy(new Error(`expected a 2xx response with a Content-Length, got:\n${head}`));
        return;
      }
      const end = headEnd + 4 + Number(length);
      if (pending.length < end) return;
      pending = pending.slice(end);
      onResponse();
    }
  });
}
