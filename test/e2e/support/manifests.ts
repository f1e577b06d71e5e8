// Builders for the objects that most tests need.
import { stringify } from 'yaml';
import type { Json } from '../../cluster/backends/read.ts';
import { images, opensearch } from './cluster.ts';

/** Sink options that send to an index of the shared OpenSearch. */
export function openSearchSink(index: string): Json {
  return { type: 'elasticsearch', hosts: [opensearch.address], index };
}

export function sink(name: string, options: object): Json {
  return { apiVersion: 'loggie.io/v1beta1', kind: 'Sink', metadata: { name }, spec: { sink: stringify(options) } };
}

/** Selects the Pods labelled `app: NAME`. Lists and maps in `pipeline` become the YAML text that the CRD holds. */
export function logConfig(name: string, pipeline: Record<string, unknown>): Json {
  const fields = Object.entries(pipeline).map(([key, value]) => [
    key,
    typeof value === 'string' || key === 'sinkRefs' ? value : stringify(value),
  ]);
  return {
    apiVersion: 'loggie.io/v1beta1',
    kind: 'LogConfig',
    metadata: { name },
    spec: { selector: { type: 'pod', labelSelector: { app: name } }, pipeline: Object.fromEntries(fields) },
  };
}

/** A Pod labelled `app: NAME` that asks for a sidecar, and whose container `app` runs a shell script. */
export function shellPod(name: string, script: string, spec: object = {}): Json {
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, labels: { app: name }, annotations: { 'sidecar.loggie.io/inject': 'true' } },
    spec: {
      // As process 1, a shell would ignore SIGTERM.
      containers: [
        {
          name: 'app',
          image: images.busybox,
          imagePullPolicy: 'IfNotPresent',
          command: ['sh', '-c', `trap 'exit 0' TERM\n${script}`],
        },
      ],
      ...spec,
    },
  };
}

/** Ends a script: stays alive, and lets the shell act on SIGTERM at once. */
export const idle = 'sleep 86400 & wait';

export function hasSidecar({ spec }: Json): boolean {
  return [...(spec.initContainers ?? []), ...spec.containers].some(({ name }) => name === 'tailcar');
}
