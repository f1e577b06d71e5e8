// The obvious Node shipper: tail-file, an object and JSON.stringify for each line, and no offsets.
// usage: tail-file-shipper FILE PORT FIELDS_JSON plain|json|regex PATTERN
import { request } from 'node:http';
import { createRequire } from 'node:module';

const [file, port, fieldsJson = '{}', mode, pattern = ''] = process.argv.slice(2);
const fields: unknown = JSON.parse(fieldsJson);
const regexp = new RegExp(pattern.replaceAll('(?P<', '(?<'));
const batchSize = 2048;
let batch: string[] = [];

function flush(): void {
  if (batch.length === 0) return;
  const headers = { 'content-type': 'application/x-ndjson' };
  request({ host: '127.0.0.1', port, method: 'POST', path: '/logs/_bulk', headers }, (reply) => reply.resume()).end(
    batch.join(''),
  );
  batch = [];
}

const Tail = createRequire(`${process.cwd()}/`)('tail-file');
const tail = new Tail(file, { startPos: 'start' });
tail.on('line', (line: string) => {
  const event =
    mode === 'json' ? JSON.parse(line) : mode === 'regex' ? { ...regexp.exec(line)?.groups } : { body: line };
  event.fields = fields;
  if (batch.push(`{"index":{}}\n${JSON.stringify(event)}\n`) >= batchSize) flush();
});
tail.start();
setInterval(flush, 1000);
