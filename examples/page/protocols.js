// One function for each card. `log(mark, note, text)` adds a line: "→" for sent and "←" for received.
import { decode, delimit, encode, framesOf, framings, grpcFrame, isTrailers, utf8 } from "./wire.js";

const MAX_NOTES = 4;
const TICKS = 4;

const hex = (bytes) => [...bytes].map((byte) => byte.toString(16).padStart(2, "0")).join(" ");

async function post(path, body, type = "text/plain") {
  const response = await fetch(path, { method: "POST", body, headers: { "content-type": type } });
  if (!response.ok) throw new Error(`${response.status}: ${await response.text()}`);
  return response;
}

async function* relayed(path, text) {
  for await (const { content } of framesOf(await post(path, text), framings.lines))
    yield JSON.parse(utf8(content));
}

async function http1(text, log) {
  log("→", "POST /live/echo", text);
  const response = await post("/live/echo", text);
  const answer = await response.json();
  log("←", `${response.status} over HTTP/${answer.version}, connection ${answer.connection}`, answer.text);
}

async function http2(text, log) {
  log("→", "3 requests at once", text);
  for await (const { stream, version, connection, waitMs } of relayed("/live/http2", text)) {
    log("←", `stream ${stream} over HTTP/${version}, connection ${connection}, held ${waitMs} ms`);
  }
}

function websocket(text, log) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/live/socket`);
  socket.onopen = () => {
    log("←", "upgraded /live/socket");
    socket.send(text);
    log("→", "text frame", text);
  };
  socket.onmessage = ({ data }) => {
    log("←", "text frame", data);
    socket.close(1000);
  };
  return new Promise((resolve, reject) => {
    socket.onclose = ({ code }) =>
      code === 1000 ? resolve(log("←", `closed with ${code}`)) : reject(new Error(`Closed with ${code}`));
  });
}

async function grpc(text, log) {
  log("→", "EchoService/Repeat, count 2", text);
  const request = grpcFrame(encode({ 1: text, 2: 2 }));
  const response = await post("/demo.EchoService/Repeat", request, "application/grpc-web+proto");
  let status = response.headers.get("grpc-status");
  for await (const { prefix, content } of framesOf(response, framings.grpc)) {
    if (isTrailers(prefix)) {
      status = /grpc-status: ?(\d+)/.exec(utf8(content))?.[1];
    } else {
      const { 1: echoed, 2: index = 0 } = decode(content);
      log("←", `message ${index}`, echoed);
    }
  }
  if (status !== "0") throw new Error(`The call ended with grpc-status ${status}`);
  log("←", `grpc-status ${status}`);
}

async function delimited(text, log) {
  const words = text.match(/\S+/g) ?? [];
  // The last note takes all that is left.
  if (words.length > MAX_NOTES) words.push(words.splice(MAX_NOTES - 1).join(" "));
  const body = Uint8Array.from(words.flatMap((word, i) => delimit(encode({ 1: i + 1, 2: word }))));
  log("→", `POST /notes, ${body.length} bytes`);
  const response = await post("/notes", body, "application/x-protobuf");
  for await (const { prefix, content } of framesOf(response, framings.delimited)) {
    const { 1: id, 2: word } = decode(content);
    log("←", `length 0x${hex(prefix)}, note ${id}`, word);
  }
}

function events(_text, log) {
  log("→", "GET /live/ticks");
  const source = new EventSource("/live/ticks");
  return new Promise((resolve, reject) => {
    source.addEventListener("tick", ({ lastEventId, data }) => {
      log("←", `tick ${lastEventId}`, data);
      if (Number(lastEventId) >= TICKS) resolve();
    });
    source.onerror = () => reject(new Error("The event stream broke off"));
  }).finally(() => source.close());
}

async function plugin(text, log) {
  log("→", "Note 1", text);
  for await (const { noteId, wordCount } of relayed("/live/notes", text)) {
    log("←", `Receipt for note ${noteId}`, `${wordCount} ${wordCount === 1 ? "word" : "words"}`);
  }
}

/** By the id of the card. */
export const protocols = { http1, http2, websocket, grpc, delimited, events, plugin };
