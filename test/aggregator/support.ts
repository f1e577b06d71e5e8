// A release with aggregators: a real webhook replica, and real aggregator processes in the Pods' places.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { aggregatorEnv, aggregatorLabel, aggregatorPaths } from '../../src/cluster/aggregator-environment.ts';
import { aggregatorConfigPath, deliverySchema } from '../../src/cluster/protocol.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { freePorts } from '../cluster/free-ports.ts';
import { startInstallation } from '../support/replicas.ts';
import { clusterConfig } from '../webhook/agents/support.ts';

export const devSource = { type: 'dev', name: 'made-up', byteSize: 20, eventsTotal: 5 };

export const aggregatorConfig = (name, sources = [devSource], pipeline = {}, cluster = 'main') =>
  clusterConfig(name, { type: 'cluster', cluster }, sources, { queue: 'batchAggTimeout: 20ms', ...pipeline });

export async function startRelease(context, { sink = undefined, aggregators = { main: {}, other: {} } } = {}) {
  const installation = await startInstallation(context, { sink, values: { aggregators } });
  const { fake, home, certificates } = installation;
  const webhook = await installation.replica();

  async function addPod(name, aggregator = 'main', namespace = 'tailcar') {
    const metadata = { name, namespace, labels: { [aggregatorLabel]: aggregator } };
    const spec = { serviceAccountName: `tailcar-aggregator-${aggregator}`, containers: [{ name: 'aggregator' }] };
    const pod = fake.put({ kind: 'Pod', metadata, spec });
    const token = fake.tokenFor(pod.metadata, tokenAudience);
    const poll = (body = {}) => webhook.post(aggregatorConfigPath, body, { token });
    if (namespace === 'tailcar') await context.expect.poll(async () => (await poll()).status).toBe(200);
    return { pod, token, poll, config: async () => v.parse(deliverySchema, (await poll()).body) };
  }

  async function run(name, env = {}) {
    const { token } = await addPod(name);
    const own = mkdtempSync(join(home, 'aggregator-'));
    const paths = aggregatorPaths(own);
    const { key, chain, caBundle } = certificates.current();
    for (const directory of [paths.state, paths.tls, dirname(paths.tokenFile)]) mkdirSync(directory);
    writeFileSync(paths.tokenFile, token);
    for (const [file, text] of Object.entries({ 'tls.key': key, 'tls.crt': chain, 'ca.crt': caBundle })) {
      writeFileSync(join(paths.tls, file), text);
    }
    const { metricsPort, probePort } = await freePorts(['metricsPort', 'probePort']);
    const values = {
      ...{ name: 'main', workloadName: 'tailcar-main', podName: name, podNamespace: 'tailcar', home: own },
      ...{ configUrl: webhook.url, metricsPort, probePort, shutdownSeconds: 20, ...env },
    };
    const child = spawn(process.execPath, ['dist/aggregator/main.js'], {
      stdio: ['ignore', 'ignore', 'pipe'],
      env: Object.fromEntries(Object.entries(values).map(([key, value]) => [aggregatorEnv[key], String(value)])),
    });
    let log = '';
    child.stderr.on('data', (bytes) => {
      log += bytes;
    });
    const exited = once(child, 'close').then(([code]) => code);
    context.onTestFinished(() => child.kill('SIGKILL') && exited);
    context.onTestFailed(() => console.log(log.slice(-5000)));
    const get = (port, path) => async () => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
    return {
      child,
      exited,
      log: () => log,
      readiness: get(probePort, '/readyz'),
      metrics: get(metricsPort, '/metrics'),
    };
  }

  const status = (name) => () => fake.list('clusterlogconfigs').find(({ metadata }) => metadata.name === name).status;
  const messages = (reason) => () => fake.list('events').flatMap((one) => (one.reason === reason ? one.message : []));
  return { ...installation, webhook, addPod, run, status, messages };
}
