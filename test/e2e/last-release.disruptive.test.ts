// One Pod, injected by the last release, counts through every test here. The last checks that each line arrived once.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { findLastRelease, installLastRelease } from '../cluster/last-release.ts';
import { whileAdmitting } from './support/admitting.ts';
import { counterConfig, counterPod, expectFlowing, finishCounting } from './support/counter.ts';
import {
  cluster,
  getJson,
  helmUpgrade,
  imageValues,
  kubectl,
  Namespace,
  openSearchSink,
  release,
  run,
  sink,
} from './support/index.ts';

const helm = (...args: string[]) => run(['helm', '--namespace', release.namespace, ...args]);
const oneReplica = { webhook: { replicas: 1 }, relay: { replicas: 1 } };
const secretData = async (name: string) =>
  (await getJson(`/api/v1/namespaces/${release.namespace}/secrets/${name}`)).data;
const sidecarOf = async (pod: string) => (await ns.pod(pod)).spec.initContainers[0];
let ns: Namespace;
let oldTag: string;

function sibling(name: string) {
  const pod = counterPod(name);
  pod.metadata.labels.app = 'app';
  return pod;
}

/** Shows that the old sidecar gets its config from the webhook, and its stdout from the relay. */
async function expectEditToReach(suffix: string) {
  await ns.apply(sink(ns.name, openSearchSink(`${ns.name}-${suffix}`)));
  await expectFlowing(ns, 'app', ['file', 'stdout'], `${ns.name}-${suffix}`);
}

const missing = await findLastRelease();
if (missing) console.warn(`The upgrade is NOT tested: ${missing}.`);

describe.skipIf(missing)('from the last release', () => {
  beforeAll(async () => {
    await helm('uninstall', release.name, '--wait');
    await kubectl('delete', 'secret', 'tailcar-tls', '--namespace', release.namespace, '--ignore-not-found');
    oldTag = (await installLastRelease(cluster, oneReplica)).sidecar.image.tag;
    ns = await Namespace.create('last-release');
    await ns.apply(sink(ns.name, openSearchSink(ns.name)), counterConfig(ns, 'app'), counterPod('app'));
    await expectFlowing(ns, 'app');
  }, 900_000);

  afterAll(async () => {
    await ns?.delete();
    await helmUpgrade();
  });

  test('the upgrade fails no admission, keeps the CA, and goes on serving the old sidecar', async () => {
    const before = await secretData('tailcar-tls');
    await whileAdmitting(ns, sibling('probe'), () => helmUpgrade(oneReplica));
    expect(await secretData('tailcar-tls')).toEqual(before);
    expect((await secretData('tailcar-relay-tls'))['ca.crt']).toBe(before['ca.crt']);
    await expectEditToReach('upgraded');

    await ns.apply(sibling('new'));
    expect((await sidecarOf('new')).image).toContain(imageValues.sidecar.image.tag);
    await expectFlowing(ns, 'new', ['file', 'stdout'], `${ns.name}-upgraded`);
    await finishCounting(ns, 'new', `${ns.name}*`);
    await ns.kubectl('delete', 'pod', 'new', '--wait=false');
  });

  test('giving admission its own port fails none, and the old sidecar finds the other', async () => {
    const values = { ...oneReplica, webhook: { replicas: 1, admission: { ownPort: true } } };
    await whileAdmitting(ns, sibling('probe'), () => helmUpgrade(values));
    await expectEditToReach('apart');
  });

  test('a rollback serves it too', async () => {
    await helm('rollback', release.name, '1', '--wait', '--force-conflicts');
    await expect.poll(() => kubectl('get', 'pods', '--namespace', release.namespace)).not.toContain('Terminating');
    await expectEditToReach('back');
  });

  test('through all of that it never restarted, and every line arrived exactly once', async () => {
    expect((await sidecarOf('app')).image).toContain(oldTag);
    expect(oldTag).not.toBe(imageValues.sidecar.image.tag);
    expect((await ns.pod('app')).status.initContainerStatuses[0].restartCount).toBe(0);
    await finishCounting(ns, 'app', `${ns.name}*`);
  });
});
