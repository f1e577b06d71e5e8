// The cluster that the webhook is measured in. All of it is in one namespace, the hardest case for selection.
import { stringify } from 'yaml';
import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import { apiVersion } from '../../src/cluster/resources/reference.ts';

type KubeObject = Record<string, unknown>;

const namespace = 'shop';
export const configCount = 1000;
/** The sidecars call from here, so that the replica treats them as it does a tenant's Pods. */
export const podAddress = '127.0.0.3';

export function sink(index: string): KubeObject {
  const options = { type: 'elasticsearch', hosts: ['http://127.0.0.1:1'], index, username: 'u', password: 'p' };
  return { apiVersion, kind: 'Sink', metadata: { name: 'main' }, spec: { sink: stringify(options) } };
}

export function clusterObjects(): KubeObject[] {
  const sources = stringify([{ type: 'file', name: 'app', paths: ['stdout', '/var/log/app/*.log'] }]);
  const configs = Array.from({ length: configCount }, (_, index) => ({
    apiVersion,
    kind: 'LogConfig',
    metadata: { name: `app-${index}`, namespace },
    spec: { selector: { type: 'pod', labelSelector: { app: `app-${index}` } }, pipeline: { sources, sinkRef: 'main' } },
  }));
  const replica = {
    kind: 'Pod',
    metadata: { name: 'webhook', namespace: 'tailcar' },
    spec: { containers: [{ name: 'webhook' }] },
    status: { conditions: [{ type: 'Ready', status: 'True' }] },
  };
  const caller = {
    kind: 'Pod',
    metadata: { name: 'caller', namespace },
    spec: { containers: [{ name: 'app' }] },
    status: { podIPs: [{ ip: podAddress }] },
  };
  const labels = { [injectionLabel]: 'enabled' };
  return [{ kind: 'Namespace', metadata: { name: namespace, labels } }, replica, caller, sink('before'), ...configs];
}

export function pod(index: number): KubeObject {
  const app = `app-${index % configCount}`;
  const probe = { httpGet: { path: '/healthz', port: 8080 }, periodSeconds: 10 };
  const container = {
    name: 'app',
    image: `example.test/${app}:1.0`,
    env: Array.from({ length: 12 }, (_, key) => ({ name: `SETTING_${key}`, value: `value ${key} of ${app}` })),
    ports: [{ name: 'http', containerPort: 8080 }],
    resources: { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '512Mi' } },
    livenessProbe: probe,
    readinessProbe: probe,
    volumeMounts: [{ name: 'config', mountPath: '/etc/app' }],
  };
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: {
      name: `${app}-5d4f8b7c9-${index}`,
      namespace,
      labels: { app, 'pod-template-hash': '5d4f8b7c9' },
      annotations: { [injectAnnotation]: 'true' },
      ownerReferences: [{ kind: 'ReplicaSet', name: `${app}-5d4f8b7c9`, controller: true }],
    },
    spec: {
      nodeName: `node-${index % 100}`,
      containers: [container],
      volumes: [{ name: 'config', configMap: { name: app } }],
    },
  };
}
