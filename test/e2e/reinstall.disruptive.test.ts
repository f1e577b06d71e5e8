import { afterAll, beforeAll, expect, test } from 'vitest';
import { issueAuthority, issueServing } from '../../certs/issue.ts';
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import {
  getJson,
  hasSidecar,
  helmUpgrade,
  kubectl,
  Namespace,
  openSearchSink,
  release,
  run,
  serverMetrics,
  sink,
} from './support/index.ts';

const helm = async (...args: string[]) => (await run(['helm', '--namespace', release.namespace, ...args])).stdout;
const system = new Namespace(release.namespace);
const oneReplica = { webhook: { replicas: 1 }, relay: { replicas: 1 } };
let ns: Namespace;

/** The CRDs as Loggie's chart leaves them: none of tailcar's fields or columns, and no owner. */
function loggieCrds() {
  const text = { type: 'string' };
  const object = (properties: object) => ({ type: 'object', properties });
  const config = {
    spec: object({
      selector: object({ type: text, cluster: text, labelSelector: { type: 'object', additionalProperties: text } }),
      pipeline: object({
        name: text,
        sources: text,
        sink: text,
        sinkRef: text,
        interceptors: text,
        interceptorRef: text,
      }),
    }),
    status: object({
      message: object({ reason: text, lastTransitionTime: text, observedGeneration: { type: 'integer' } }),
    }),
  };
  const kinds = {
    LogConfig: config,
    ClusterLogConfig: config,
    Sink: { spec: object({ sink: text }) },
    Interceptor: { spec: object({ interceptors: text }) },
  };
  return Object.entries(kinds).map(([kind, properties]) => ({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${kind.toLowerCase()}s.loggie.io` },
    spec: {
      group: 'loggie.io',
      scope: kind === 'LogConfig' ? 'Namespaced' : 'Cluster',
      names: { kind, plural: `${kind.toLowerCase()}s` },
      versions: [
        {
          name: 'v1beta1',
          served: true,
          storage: true,
          schema: { openAPIV3Schema: object(properties) },
          subresources: 'status' in properties ? { status: {} } : undefined,
        },
      ],
    },
  }));
}

const crdNames = loggieCrds().map(({ metadata }) => `crd/${metadata.name}`);
const applyConfig = () => ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'));

async function adoptCrds() {
  const input = await helm('template', release.name, release.chart, '--show-only=templates/crds.yaml');
  await run(['kubectl', 'apply', '--server-side', '--force-conflicts', '--field-manager=helm', '--filename=-'], {
    input,
  });
}

beforeAll(async () => {
  ns = await Namespace.create('reinstall');
  await applyConfig();
  await ns.apply(counterPod('app'));
  await expectFlowing(ns, 'app');
});

afterAll(async () => {
  await adoptCrds();
  await ns.delete();
  await helmUpgrade();
});

test("uninstalling keeps the users' objects, and running sidecars keep shipping their files", async () => {
  await helm('uninstall', release.name, '--wait');
  expect(
    await kubectl('get', 'mutatingwebhookconfigurations,validatingwebhookconfigurations,clusterroles', '--output=name'),
  ).not.toContain('tailcar');
  expect((await ns.logConfig('app')).spec.pipeline.sinkRef).toBe(ns.name);
  expect((await getJson(`/apis/loggie.io/v1beta1/sinks/${ns.name}`)).spec.sink).toContain('elasticsearch');
  await expectFlowing(ns, 'app', ['file']);
});

test("installs beside Loggie's CRDs, leaves them alone, and is still trusted by the old sidecar", async () => {
  await kubectl('delete', ...crdNames);
  await ns.apply(...loggieCrds());
  await kubectl('wait', '--for=condition=Established', ...crdNames);
  await applyConfig();
  const generations = () => kubectl('get', ...crdNames, '--output=jsonpath={.items[*].metadata.generation}');

  await helmUpgrade(oneReplica);
  expect(await generations()).toBe('1 1 1 1');
  expect(await helm('get', 'notes', release.name)).toContain('left as they are: logconfigs, clusterlogconfigs');
  const another = { ...counterPod('app'), metadata: { ...counterPod('app').metadata, name: 'new' } };
  expect(hasSidecar(await ns.admit(another))).toBe(true);
  await expectFlowing(ns, 'app');
  await expect.poll(async () => (await ns.events()).map(({ reason }) => reason)).toContain('syncSuccess');
  await finishCounting(ns, 'app');
});

test("the manual's command replaces Loggie's CRDs with tailcar's, and keeps the objects", async () => {
  await adoptCrds();
  await helmUpgrade(oneReplica);
  expect(await helm('get', 'manifest', release.name)).toContain('name: logconfigs.loggie.io');
  await ns.apply(counterConfig(ns, 'after'));
  await expect.poll(async () => (await ns.logConfig('app')).status?.ready).toBe('1/1');
});

test("serves a certificate of the user's own, and its replacement with no restart", async () => {
  const authority = await issueAuthority({ now: new Date(), days: 90 });
  const names = ['tailcar', 'tailcar-relay'].map((name) => `${name}.${release.namespace}.svc`);
  const store = async (days: number) => {
    const { certificate, key } = await issueServing(authority, names, { now: new Date(), days });
    const stringData = { 'tls.crt': certificate, 'tls.key': key, 'ca.crt': authority.certificate };
    await system.apply({
      apiVersion: 'v1',
      kind: 'Secret',
      type: 'kubernetes.io/tls',
      metadata: { name: 'own-tls' },
      stringData,
    });
  };
  const daysLeft = async () =>
    [...(await serverMetrics('webhook')), ...(await serverMetrics('relay'))].map((text) => {
      const expiry = Number(/^tailcar_certificate_expiry\w+ (\S+)/m.exec(text)[1]);
      return Math.round((expiry - Date.now() / 1000) / 86_400);
    });

  await store(30);
  await helmUpgrade({ ...oneReplica, certificates: { mode: 'existingSecret', existingSecret: 'own-tls' } });
  expect(await daysLeft()).toEqual([30, 30]);
  await store(60);
  await expect.poll(daysLeft).toEqual([60, 60]);

  await ns.apply(counterConfig(ns, 'own'), counterPod('own'));
  await expectFlowing(ns, 'own');
});
