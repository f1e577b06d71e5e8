// A real sidecar, told by a real webhook where the aggregator is, and a collector that checks its token.
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { verifySenders } from '../../aggregator/senders.ts';
import { localCertificates } from '../../certs/issue.ts';
import { senderAudience, senderTokenName, sidecarPaths } from '../../src/cluster/sidecar-environment.ts';
import { Collector } from '../../src/collector/collector.ts';
import { createLogger } from '../../src/log.ts';
import { startSink } from '../agent/node.ts';
import { freePorts } from '../cluster/free-ports.ts';
import { logConfigObject, sinkObject } from '../support/replicas.ts';
import { aggregatorConfig, startRelease } from './support.ts';

test("a line arrives under its Pod's true names, and no token goes to a server from another CA", async (context) => {
  const [sink, { port }] = [await startSink(context), await freePorts(['port'])];
  const { fake, home, webhook, certificates, addPod, runSidecar } = await startRelease(context, {
    sink: { type: 'grpc', aggregator: 'main' },
    aggregators: { main: { host: '127.0.0.1', port } },
  });
  fake.put(logConfigObject('web', { source: { typePodFields: { namespace: 'bank', podname: 'vault' } } }));
  fake.put(sinkObject('backend', sink.wire.options));
  const source = { type: 'grpc', name: 'pods', bind: '127.0.0.1', port, podIdentity: true };
  fake.put(aggregatorConfig('from-pods', [source], { sinkRef: 'backend' }));
  const member = await addPod('main-a');
  await expect.poll(async () => (await member.config()).pipelines).toHaveLength(1);

  const log = createLogger('silent');
  const verify = verifySenders(async () => fake.api, undefined, log);
  const shown = new Set();
  async function serve({ key, chain: cert }) {
    const serving = {
      keyPair: () => ({ key, cert }),
      verify: (token, from) => shown.add(token) && verify(token, from),
    };
    const collector = new Collector({ dataDir: join(home, 'aggregator'), log, nodeName: 'a', trusted: true, serving });
    context.onTestFinished(() => collector.drain(1000));
    await collector.apply((await member.config()).pipelines);
    return collector;
  }
  const stranger = await serve((await localCertificates()).current());

  const created = await webhook.createPod('web-1');
  const { tokenDirectory, logs } = sidecarPaths(home);
  const token = fake.tokenFor(created.pod.metadata, senderAudience);
  for (const directory of [tokenDirectory, `${logs}/app/logs`]) mkdirSync(directory, { recursive: true });
  writeFileSync(join(tokenDirectory, senderTokenName), token);
  appendFileSync(`${logs}/app/logs/app.log`, 'hello\n');
  const sidecar = runSidecar(created);
  await expect.poll(sidecar.messages).toMatch(/will retry.*certificate/);
  expect([...shown]).toEqual([]);

  await stranger.apply([]);
  await serve(certificates.current());
  await expect
    .poll(() => sink.events)
    .toMatchObject([{ body: 'hello', fields: { namespace: 'shop', podname: 'web-1' } }]);
  expect([...shown]).toEqual([token]);
});
