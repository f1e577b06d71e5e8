// Both unwrap the CRI format, decode each line's JSON, and add the same fields of its Pod under `kubernetes`.
import { once } from 'node:events';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join, resolve } from 'node:path';
import { agentEnv, agentPaths } from '../../src/cluster/agent-environment.ts';
import type { AgentPipeline, AgentSource } from '../../src/cluster/agent-protocol.ts';
import { mergeInterceptors } from '../../src/language/defaults.ts';
import { fluentBit } from '../baselines/fluent-bit.ts';
import type { Shipper } from '../support/measure.ts';
import { dist, scrapedPort, serveConfig } from '../support/tailcar.ts';
import { type NodePod, namespace, nodeName } from './node.ts';

const image = 'registry.example/shop/checkout:1.42.0';

function sourceOf({ name, uid, logs, containerId, labels }: NodePod): AgentSource {
  const fields = {
    pod_name: name,
    namespace_name: namespace,
    pod_id: uid,
    labels,
    host: nodeName,
    container_name: 'app',
    docker_id: containerId,
    container_image: image,
  };
  return {
    name: `${name}-app-stdout`,
    container: 'app',
    pod: { namespace, name, uid },
    inputs: [{ kind: 'podStdout', directory: logs, parse: true }],
    options: { type: 'file', name: 'stdout', paths: ['stdout'], fields, fieldsUnderKey: 'kubernetes' },
  };
}

/** One LogConfig selects all the Pods, so a tenant's limits are at work. */
export function agent(node: string, pods: readonly NodePod[]): Shipper {
  return async ({ directory, port, scratch }) => {
    const pipeline: AgentPipeline = {
      id: 'lgc_shop_bench',
      name: 'shop-bench',
      scope: 'pods',
      tenant: namespace,
      sources: pods.map(sourceOf),
      interceptors: mergeInterceptors([{ type: 'transformer', actions: [{ action: 'jsonDecode(body)' }] }], []),
      sinks: [{ name: 'sink', options: { type: 'elasticsearch', hosts: [`127.0.0.1:${port}`], index: 'logs' } }],
    };
    const delivery = { version: 1, revision: '1', pipelines: [pipeline], pods: pods.map(({ uid }) => uid) };
    const webhook = await serveConfig(delivery);
    const { host, tokenFile, caFile } = agentPaths(scratch);
    symlinkSync(directory, host);
    for (const [path, text] of Object.entries({ [tokenFile]: 'token', [caFile]: webhook.caBundle })) {
      mkdirSync(dirname(path));
      writeFileSync(path, text);
    }
    const metrics = await scrapedPort();
    return {
      command: [node, ...(process.env.BENCH_NODE_OPTIONS?.split(' ') ?? []), resolve(dist, 'agent/main.js')],
      env: {
        [agentEnv.configUrl]: webhook.url,
        [agentEnv.home]: scratch,
        [agentEnv.nodeName]: nodeName,
        [agentEnv.metricsPort]: String(metrics.port),
      },
      close() {
        metrics.close();
        webhook.close();
      },
    };
  };
}

/** Its `kubernetes` filter asks a stand-in for the API server, once for each Pod. */
export function fluentBitOnNode(pods: readonly NodePod[]): Shipper {
  return async (job) => {
    const api = createServer((request, response) => {
      const pod = pods.find(({ name }) => request.url?.endsWith(`/pods/${name}`));
      response.end(JSON.stringify(pod ? podObject(pod) : {}));
    });
    await once(api.listen(0, '127.0.0.1'), 'listening');
    const [directory, token] = [join(job.directory, 'var/log/containers'), join(job.scratch, 'token')];
    writeFileSync(token, 'token');
    const kubernetes = [
      'Name kubernetes',
      `Kube_URL http://127.0.0.1:${(api.address() as AddressInfo).port}`,
      `Kube_Token_File ${token}`,
      `Kube_Tag_Prefix kube${directory.replaceAll('/', '.')}.`,
      'Merge_Log On',
      'Keep_Log Off',
      'Annotations Off',
    ];
    const setup = { input: ['Tag kube.*', 'multiline.parser cri'], filters: [kubernetes], addsFields: false };
    return { ...(await fluentBit(setup)({ ...job, directory })), close: () => api.close().closeAllConnections() };
  };
}

function podObject({ name, uid, labels, containerId }: NodePod): object {
  return {
    metadata: { name, namespace, uid, labels },
    spec: { nodeName },
    status: { containerStatuses: [{ name: 'app', containerID: `containerd://${containerId}`, image }] },
  };
}
