// Starts the server module that is named, and prints how long that took. It imports nothing of its own.
const bootMs = performance.now();
const port = await (await import(process.argv[2])).default();
const readyMs = performance.now();
const body = await (await fetch(`http://127.0.0.1:${port}/`)).text();
console.log(JSON.stringify({ bootMs, readyMs, body }));
process.exit();
