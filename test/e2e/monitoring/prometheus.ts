// A real Prometheus on loopback that scrapes a cluster's Pods through the API server.
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { freePorts } from '../../cluster/free-ports.ts';
import { api, waitFor } from '../support/index.ts';
import { rulesFile } from './rules.ts';

/** The Prometheus Operator's part: a job for each endpoint of a PodMonitor, with the labels that it would add. */
function jobsOf({ metadata, spec }, pods, address) {
  const isSelected = (pod) =>
    (spec.namespaceSelector?.any || pod.metadata.namespace === metadata.namespace) &&
    Object.entries(spec.selector.matchLabels ?? {}).every(([key, value]) => pod.metadata.labels?.[key] === value);
  const targetsOf = ({ metadata: { namespace, name, labels = {} }, spec: { containers, initContainers = [] } }, port) =>
    [...containers, ...initContainers]
      .flatMap(({ ports = [] }) => ports.filter((one) => one.name === port))
      .map(({ containerPort }) => ({
        targets: [address],
        labels: {
          __metrics_path__: `/api/v1/namespaces/${namespace}/pods/${name}:${containerPort}/proxy/metrics`,
          ...{ instance: name, namespace, pod: name },
          ...Object.fromEntries((spec.podTargetLabels ?? []).map((key) => [key.replace(/\W/g, '_'), labels[key]])),
        },
      }));
  return spec.podMetricsEndpoints.map(({ port, honorLabels = false }) => ({
    job_name: `${metadata.name}/${port}`,
    honor_labels: honorLabels,
    static_configs: pods.filter(isSelected).flatMap((pod) => targetsOf(pod, port)),
  }));
}

export async function startPrometheus(podMonitors, pods) {
  const proxy = createServer((request, reply) =>
    api('GET', request.url).then(
      (text) => reply.setHeader('content-type', 'text/plain; version=0.0.4').end(text),
      () => reply.writeHead(502).end(),
    ),
  );
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const cwd = mkdtempSync(join(tmpdir(), 'tailcar-prometheus-'));
  const config = {
    global: { scrape_interval: '3s', evaluation_interval: '3s' },
    rule_files: [rulesFile],
    scrape_configs: podMonitors.flatMap((monitor) => jobsOf(monitor, pods, `127.0.0.1:${proxy.address().port}`)),
  };
  writeFileSync(join(cwd, 'config.yaml'), JSON.stringify(config));
  const { port } = await freePorts(['port']);
  const flags = ['--config.file=config.yaml', '--storage.tsdb.path=data', `--web.listen-address=127.0.0.1:${port}`];
  const server = execa('prometheus', flags, { cwd });
  const get = async (path) => {
    const { data, error } = await (await fetch(`http://127.0.0.1:${port}/api/v1/${path}`)).json();
    if (error) throw new Error(error);
    return data;
  };
  await Promise.race([server, waitFor('Prometheus', () => get('rules'))]);
  return {
    get,
    /** The labels of each series that the expression gives now. */
    query: async (expression) =>
      (await get(`query?query=${encodeURIComponent(expression)}`)).result.map(({ metric }) => metric),
    async stop() {
      server.kill('SIGKILL');
      await server.catch(() => {});
      proxy.closeAllConnections();
      proxy.close();
      rmSync(cwd, { recursive: true });
    },
  };
}
