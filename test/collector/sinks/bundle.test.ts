import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startBulkServer } from '../../support/bulk-server.ts';
import { startFakeKafka } from '../../support/kafka-broker.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { startShipper } from './shipper.ts';
import { closing, folder, numbered } from './support.ts';

test('every sink runs from the bundle, with no node_modules', async () => {
  const [bulk, web, kafka] = await Promise.all(
    [startBulkServer(), startRecordingServer(), startFakeKafka()].map(closing),
  );
  const records: string[] = [];
  kafka.onProduce = (batch) => void records.push(...batch.records().map(({ value }) => JSON.parse(value).body));
  const filename = join(folder(), 'out.log');
  const shipper = await startShipper({
    elasticsearch: { sink: { type: 'elasticsearch', hosts: [bulk.url], index: 'a-${+YYYY}', compress: true } },
    kafka: {
      sink: { type: 'franzKafka', brokers: kafka.addresses, compression: 'lz4', partitionKey: '${fields.via}' },
    },
    loki: { sink: { type: 'loki', url: `${web.url}/loki` } },
    otlp: { sink: { type: 'otlp', url: `${web.url}/otlp`, contentType: 'protobuf' } },
    http: { sink: { type: 'http', url: `${web.url}/http` } },
    file: { sink: { type: 'file', filename, codec: { type: 'raw' } } },
    dev: { sink: { type: 'dev', printEvents: true } },
  });
  const lines = numbered(100);
  shipper.write(lines);
  await shipper.settled();
  expect(await shipper.stop()).toBe(0);

  const posted = (path: string) => web.requests.filter((request) => request.path === path).map(({ body }) => body);
  expect({
    elasticsearch: bulk.bodies(),
    kafka: records,
    loki: posted('/loki')
      .join()
      .match(/line \d+/g),
    otlp: posted('/otlp')
      .join()
      .match(/line \d\d?/g)?.length,
    http: posted('/http')
      .join()
      .match(/line \d+/g),
    file: readFileSync(filename, 'utf8').trimEnd().split('\n'),
    dev: shipper.output.stdout,
  }).toEqual({
    ...Object.fromEntries(['elasticsearch', 'kafka', 'loki', 'http', 'file'].map((name) => [name, lines])),
    otlp: lines.length,
    dev: lines.map((line) => `{"fields":{"via":"dev"},"body":"${line}"}\n`).join(''),
  });
});
