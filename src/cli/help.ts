export const HELP = `Usage: martlet bench URL [URL...] [flags]

Puts a server of yours under load, and reports throughput and latency. Several
URLs take turns, and are compared with the first.

Examples:
  martlet bench http://localhost:8080/
  martlet bench http://localhost:8080/ --rate 5000 --max-p99-ms 20
  martlet bench https://localhost:8443/items -k --depth 16 \\
    -H 'Content-Type: application/json' -d @item.json
  martlet bench ws://localhost:8080/echo -d hello
  martlet bench grpc://localhost:8080/shop.Orders/Get -d '{"id":7}'
  martlet bench http://localhost:8080/ http://localhost:8081/ --min-ratio 0.95

Load:
  -s, --seconds N        measured time for each URL (default: 10)
      --warmup N         seconds before that, left out (default: 1)
  -c, --connections N    (default: 64)
  -p, --depth N          requests in flight on each connection: pipelined ones,
                         streams or messages (default: 1)
  -r, --rate N           requests per second; latency then counts from when each
                         was due (default: as fast as the server answers)
      --rounds N         turns for each URL (default: 1, or 5 with several URLs)
      --timeout-ms N     for a connection or an answer (default: 5000)

Request, as curl spells it:
  -X, --request METHOD   (default: GET, or POST with a body)
  -H, --header 'A: b'    also gRPC metadata; @FILE has one on each line
  -d, --data TEXT        the body, a text message, or a gRPC message as JSON;
                         @FILE reads a file without its line breaks, @- the input
      --data-binary TEXT the same, but a file stays as it is; a binary message
      --data-raw TEXT    the same, but @ means nothing
  -u, --user NAME:PASSWORD
      --http1.1          never HTTP/2 (default: https:// negotiates it)
      --http2            always HTTP/2, in cleartext by prior knowledge
      --unix-socket PATH
  -k, --insecure         accept any certificate
      --cacert FILE, --cert FILE, --key FILE

Checks:
      --expect-status N  (default: any below 400)
      --expect-body TEXT or @FILE (default: any, but a WebSocket must echo)
      --min-per-second N, --max-p99-ms N
      --min-ratio N      the least throughput of each URL over the first one's

Report:
      --pid N            also the server's CPU time and memory; once for each URL
      --json             print the result as JSON
      --html FILE        write a report with charts

Exit code: 0 if all was well; 1 after a wrong or failed answer or a missed
threshold; 2 if the run could not start; 130 after Ctrl-C.`;
