// Every role under a real Prometheus, and the chart's dashboard and alerts against the series that it collects.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseAllDocuments, stringify } from 'yaml';
import { helmUpgrade, isReady, logConfig, Namespace, release, run, shellPod, sink, waitFor } from '../support/index.ts';
import { startPrometheus } from './prometheus.ts';
import { rules } from './rules.ts';

const system = new Namespace(release.namespace);
const stdout = [{ type: 'file', name: 'out', paths: ['stdout'] }];
const chatter = 'while true; do echo line; sleep 0.5; done';
/** Nothing listens there, in any Pod. */
const closedPort = '127.0.0.1:1';
let ns: Namespace;
let prometheus: Awaited<ReturnType<typeof startPrometheus>>;
let dashboard = { panels: [], templating: { list: [] } };

function aggregatorConfig(name, source) {
  const config = logConfig(`${ns.name}-${name}`, { sources: [{ name, ...source }], sink: { type: 'dev' } });
  return {
    ...config,
    kind: 'ClusterLogConfig',
    spec: { ...config.spec, selector: { type: 'cluster', cluster: 'main' } },
  };
}

beforeAll(async () => {
  ns = await Namespace.create('watched');
  const agent = { enabled: true, podLogs: { enabled: true, namespaces: [ns.name] }, stateDir: '/data/agent' };
  await helmUpgrade({ agent, aggregators: { main: { replicas: 1 } } });
  const bare = shellPod('bare', chatter);
  bare.metadata.annotations = {};
  await ns.apply(
    aggregatorConfig('pods', { type: 'grpc', podIdentity: true }),
    aggregatorConfig('queue', { type: 'kafka', brokers: [closedPort], topics: ['logs'] }),
    sink(ns.name, { type: 'grpc', aggregator: 'main' }),
    sink(`${ns.name}-dead`, { type: 'http', url: `http://${closedPort}` }),
    logConfig('injected', { sources: stdout, sinkRef: ns.name }),
    logConfig('bare', { sources: stdout, sinkRef: `${ns.name}-dead` }),
    shellPod('injected', chatter),
    bare,
  );

  // The cluster lacks the Operator's CRDs, so these are only rendered.
  const input = stringify({ monitoring: { podMonitor: { enabled: true }, dashboard: { enabled: true } } });
  const template = ['helm', 'template', release.name, release.chart, '--namespace', release.namespace, '--values=-'];
  const objects = parseAllDocuments((await run(template, { input })).stdout).map((document) => document.toJS());
  dashboard = JSON.parse(objects.find((object) => object?.data?.['tailcar.json']).data['tailcar.json']);
  const pods = await waitFor('all Pods to be ready', async () => {
    const all = [...(await system.pods()), ...(await ns.pods())];
    return all.every(isReady) && all;
  });
  prometheus = await startPrometheus(
    objects.filter((object) => object?.kind === 'PodMonitor'),
    pods,
  );
});

afterAll(async () => {
  await prometheus?.stop();
  await ns?.delete();
  await helmUpgrade();
});

/** What is wrong with the series that an expression gives, for a text that uses these labels. */
async function faultsOf(title, expression, labels) {
  const series = await prometheus.query(expression);
  if (series.length === 0) return [`${title} has no series`];
  return labels.filter((label) => !series.some((one) => one[label])).map((label) => `${title} lacks ${label}`);
}

test('every role is scraped', async () => {
  const roles = async () =>
    (await prometheus.query('up == 1')).map(({ pod }) => pod.replace(/(-[a-z0-9]{8,10})?-[a-z0-9]{5}$/, '')).sort();
  await expect
    .poll(roles)
    .toEqual(['injected', 'tailcar', 'tailcar', 'tailcar-agent', 'tailcar-main', 'tailcar-relay', 'tailcar-relay']);
});

test("each panel has series with its legend's labels", async () => {
  const faults = async () => {
    // Admissions are counted from when Prometheus starts.
    await ns.admit({
      ...shellPod('injected', 'true'),
      metadata: { ...shellPod('injected', '').metadata, name: 'probe' },
    });
    await ns.admit(shellPod('unselected', 'true'));
    const all = dashboard.panels.map(({ title, targets: [{ expr, legendFormat }] }) => {
      const expression = expr.replaceAll('$namespace', ns.name).replaceAll('$__rate_interval', '1m');
      return faultsOf(title, expression, legendFormat.match(/(?<={{)\w+/g) ?? []);
    });
    return (await Promise.all(all)).flat();
  };
  expect(dashboard.panels.length).toBeGreaterThan(15);
  await expect.poll(faults, { interval: 2000 }).toEqual([]);
  const [, metric] = /label_values\((\w+), namespace\)/.exec(dashboard.templating.list[1].query);
  expect(await prometheus.query(metric)).toContainEqual(expect.objectContaining({ namespace: ns.name }));
});

test('each alert reads series that exist, and has the labels that its text names', async () => {
  const faults = async () => {
    const all = rules.flatMap(({ alert, expr, annotations }) => {
      const labels =
        Object.values(annotations)
          .join()
          .match(/(?<=\$labels\.)\w+/g) ?? [];
      expect(labels.filter((label) => !new RegExp(`by \\([^)]*\\b${label}\\b`).test(expr))).toEqual([]);
      // Only a fault makes a series of this one.
      const metrics = [...new Set(expr.match(/tailcar_\w+/g))].filter((name) => !name.includes('watch_errors'));
      return metrics.map((metric) => faultsOf(`${alert}: ${metric}`, metric, labels));
    });
    return (await Promise.all(all)).flat();
  };
  await expect.poll(faults).toEqual([]);
});

test("just the two faults raise alerts, and the agent's names the tenant", async () => {
  const active = async () =>
    (await prometheus.get('alerts')).alerts.map(({ annotations }) => annotations.summary).sort();
  await expect
    .poll(active)
    .toEqual(['Source queue cannot be read.', `The sink of ${ns.name}-bare has been failing for 10 minutes.`]);
  expect(await prometheus.query('ALERTS{alertname="TailcarSinkFailing"}')).toMatchObject([{ namespace: ns.name }]);
  const { groups } = await prometheus.get('rules');
  expect(groups.flatMap((group) => group.rules).filter(({ health }) => health === 'err')).toEqual([]);
});
