// What the other tenant writes. Each kind comes in sizes from trivial to past its limit, since the dearest size is
// whichever just escapes being rationed, and that depends on the machine.
import { injectAnnotation, injectionLabel } from '../../src/cluster/annotations.ts';
import { apiVersion } from '../../src/cluster/resources/reference.ts';

type KubeObject = Record<string, unknown>;

const namespace = 'bank';
export const ownAddress = '127.0.0.2';

const times = <T>(length: number, make: (index: number) => T): T[] => Array.from({ length }, (_, at) => make(at));
const sizesUpTo = (most: number): number[] => times(Math.floor(Math.log2(most)) + 1, (power) => 2 ** power);

export function config(name: string, sources: object[] | string, app = 'none'): KubeObject {
  const pipeline = { sources: typeof sources === 'string' ? sources : JSON.stringify(sources), sinkRef: 'main' };
  const spec = { selector: { type: 'pod', labelSelector: { app } }, pipeline };
  return { apiVersion, kind: 'LogConfig', metadata: { name, namespace }, spec };
}

const source = (options: object, name = 'app'): object => ({ type: 'file', name, paths: ['/logs/*.log'], ...options });

export function manyPaths(count: number, mark = ''): object[] {
  const pathsOf = (index: number): string[] =>
    times(Math.min(count, 16), (at) => `/logs/${index}/${at}${mark}/*a*a*a*a*a*a*a*a*b/*.log`);
  return times(Math.ceil(count / 16), (index) => source({ paths: pathsOf(index) }, `app-${index}`));
}

export function dearSources(): (object[] | string)[] {
  return [
    ...sizesUpTo(1024).map((count) => manyPaths(count)),
    ...sizesUpTo(4096).map((count) => [source({ excludeFiles: times(count, (at) => `(?i)\\pL${at}`) })]),
    ...sizesUpTo(16_384).map((count) => [source({ fields: Object.fromEntries(times(count, (at) => [`k${at}`, 1])) })]),
    ...sizesUpTo(16_384).map((count) => [source(Object.fromEntries(times(count, (at) => [`path${at}`, 1])))]),
    '['.repeat(50_000),
  ];
}

export function pod(name: string, app: string, containers = 1, variables = 0): KubeObject {
  const env = times(variables, (at) => ({ name: `V${at}`, value: 'x' }));
  const volumeMounts = [{ name: 'logs', mountPath: `/logs/0/0/${'a'.repeat(50)}` }];
  return {
    kind: 'Pod',
    metadata: { name, namespace, labels: { app }, annotations: { [injectAnnotation]: 'true' } },
    spec: {
      nodeName: 'node-1',
      containers: times(containers, (at) => ({ name: `app-${at}`, image: 'app', env, volumeMounts })),
      volumes: [{ name: 'logs', emptyDir: {} }],
    },
  };
}

export const pathCounts = [1, 16, 256];

export function dearPods(): KubeObject[] {
  return [
    ...pathCounts.flatMap((paths) =>
      sizesUpTo(2048).map((count) => pod(`pod-${paths}-${count}`, `paths-${paths}`, count)),
    ),
    ...sizesUpTo(32_768).map((count) => pod(`env-${count}`, 'paths-1', 1, count)),
  ];
}

export function ownObjects(): KubeObject[] {
  return [
    { kind: 'Namespace', metadata: { name: namespace, labels: { [injectionLabel]: 'enabled' } } },
    { ...pod('caller', 'none'), status: { podIPs: [{ ip: ownAddress }] } },
    ...pathCounts.map((count) => config(`paths-${count}`, manyPaths(count), `paths-${count}`)),
  ];
}
