// The programs that the cluster benchmark runs in Pods.

/** A `_bulk` endpoint. A GET of /INDEX says how many numbered lines that index has had, and how many of them twice. */
export const counter = `
const indices = new Map();
require('node:http').createServer(async (request, response) => {
  const name = request.url.split('/')[1];
  if (!indices.has(name)) indices.set(name, { seen: new Uint8Array(2e7), tally: { lines: 0, repeats: 0 } });
  const { seen, tally } = indices.get(name);
  if (request.method === 'GET') return response.end(JSON.stringify(tally));
  const body = Buffer.concat(await Array.fromAsync(request)).toString('latin1');
  for (const [, number] of body.matchAll(/#(\\d+) /g)) {
    if (seen[number]) tally.repeats++;
    else tally.lines += seen[number] = 1;
  }
  tally.firstAt ??= Date.now();
  tally.lastAt = Date.now();
  response.end('{"errors":false}');
}).listen(9200);`;

const preamble = `
const fs = require('node:fs');
const filler = ' GET /api/orders?id=7 "Mozilla/5.0" größe=42'.repeat(4).padEnd(190, '.');
const lines = (from, count) => Array.from({ length: count }, (_, i) => '#' + (from + i) + filler + '\\n').join('');
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const untilGo = async () => { while (!fs.existsSync('/tmp/go')) await sleep(50); };
process.on('SIGTERM', () => process.exit(0));
setInterval(() => {}, 60_000);`;

/** Prints numbered lines of about 200 bytes at a steady rate, from when /tmp/go exists. */
export function printer(linesPerSecond: number, seconds: number): string {
  return `${preamble}
(async () => {
  await untilGo();
  const start = Date.now();
  for (let tick = 0; tick < ${seconds * 50}; tick++) {
    await sleep(start + tick * 20 - Date.now());
    await new Promise((written) => process.stdout.write(lines(tick * ${linesPerSecond / 50}, ${linesPerSecond / 50}), written));
  }
})();`;
}

/** Fills a file out of the sidecar's sight, and then moves it to /logs/backlog.log. */
export function backlog(lineCount: number): string {
  return `${preamble}
fs.mkdirSync('/logs/hidden');
for (let from = 0; from < ${lineCount}; from += 10_000) fs.appendFileSync('/logs/hidden/backlog', lines(from, 10_000));
fs.renameSync('/logs/hidden/backlog', '/logs/backlog.log');`;
}
