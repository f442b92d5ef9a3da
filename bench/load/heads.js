/** A request head as a browser sends it for a page, for the micro-benchmarks. */
export const BROWSER_HEAD = Buffer.from(
  [
    "GET /articles/42?view=full&lang=en HTTP/1.1",
    "Host: www.example.com",
    "Connection: keep-alive",
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36",
    "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,*/*;q=0.8",
    "Accept-Encoding: gzip, deflate, br, zstd",
    "Accept-Language: en-GB,en;q=0.9",
    "Cookie: session=0123456789abcdef0123456789abcdef; theme=dark",
    "\r\n",
  ].join("\r\n"),
);
