// Valid HTTP/1.1 requests, as lines and as what they mean.

const TOKEN = "abcXYZ019!#$%&'*+-.^_`|~";
const VALUE = 'abcXYZ019 \t,;:="\\\x80\xa0\xff';
const PATH = "abc019/.-_~%:@?&=|{}[]";
const LOOKALIKES = ["\r\n", "0\r\n\r\n", "GET /inner HTTP/1.1\r\nHost: a\r\n\r\n"];
const USUAL_FIELDS = [
  ["Connection", "keep-alive"],
  ["Connection", "TE, Keep-Alive"],
  ["Expect", "100-continue"],
  ["Upgrade", "other"],
  ["Cookie", "a=b; c=d"],
];

const anyCase = (random, text) => random.pick([text, text.toLowerCase(), text.toUpperCase()]);
export const ownField = (random) => [
  `X${random.text(0, 18, TOKEN)}`,
  random.text(0, 20, VALUE).replace(/^[ \t]+|[ \t]+$/g, ""),
];
const content = (random) => (random.oneIn(4) ? random.pick(LOOKALIKES) : random.payload([16, 256]) || "x");

export function linesOf(random, fields) {
  const space = () => random.pick(["", " ", " ", " ", "\t "]);
  return [
    ...fields.map(([name, value]) => `${name}:${space()}${value}${name[0] === "X" ? space() : ""}\r\n`),
    "\r\n",
  ];
}

function sizeLine(random, size) {
  const extensions = random.list(0, 2, () => random.pick(["", "", ";a", ";a=b", ';a="b;\\"c"'])).join("");
  return `${random.pick(["", "", "00"])}${anyCase(random, size.toString(16))}${extensions}\r\n`;
}

function noBody() {
  return { fields: [], parts: [], body: "", trailers: [] };
}

export function sizedBody(random) {
  const body = random.list(0, 2, () => content(random)).join("");
  const length = `${random.pick(["", "", "0"])}${body.length}`;
  return { fields: [[anyCase(random, "Content-Length"), length]], parts: [body], body, trailers: [] };
}

export function chunkedBody(random) {
  const chunks = random.list(0, 4, () => content(random));
  const trailers = random.list(0, 2, () => ownField(random));
  const coded = chunks.flatMap((chunk) => [sizeLine(random, chunk.length), `${chunk}\r\n`]);
  return {
    fields: [[anyCase(random, "Transfer-Encoding"), anyCase(random, "Chunked")]],
    parts: [...coded, sizeLine(random, 0), ...linesOf(random, trailers)],
    body: chunks.join(""),
    trailers,
  };
}

export function request(random) {
  const framed = random.pick([noBody, sizedBody, chunkedBody])(random);
  const method = random.pick(["GET", "HEAD", "POST", "POST", "PUT", "OPTIONS", "PROPFIND"]);
  const path = `${random.pick(["", "", "", "http://b:1"])}/${random.text(0, 12, PATH)}`;
  const target = method === "OPTIONS" && random.oneIn(2) ? "*" : path;
  const fields = random.list(0, 3, () => (random.oneIn(3) ? random.pick(USUAL_FIELDS) : ownField(random)));
  const add = (field) => fields.splice(random.below(fields.length + 1), 0, field);
  add([anyCase(random, "Host"), random.pick(["a", "a.test:80", "[::1]:8080"])]);
  framed.fields.forEach(add);
  const isHttp10 = !framed.parts.includes("\r\n") && random.oneIn(6);
  if (isHttp10) add(["Connection", "keep-alive"]);
  return {
    parts: [
      `${method} ${target} HTTP/1.${isHttp10 ? 0 : 1}\r\n`,
      ...linesOf(random, fields),
      ...framed.parts,
    ],
    meaning: { method, target, fields: fields.flat(), body: framed.body, trailers: framed.trailers.flat() },
  };
}
