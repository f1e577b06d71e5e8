// Workloads that run well without a sidecar, and must do so with one.
import { describe } from 'vitest';
import { privateCa } from '../../support/private-ca.ts';
import { findings } from '../stdout/status-command.ts';
import {
  api,
  getJson,
  hasSidecar,
  idle,
  images,
  logConfig,
  opensearch,
  shellPod,
  test,
  waitFor,
} from '../support/index.ts';
import { annotated, config, container, expectLines, patient, patientSink, workload } from './support.ts';

const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }];
const sendingTo = (name, host, index = 'logs') =>
  logConfig(name, { sources, sink: { ...patientSink(index), hosts: [host] } });
/** Nothing listens there, inside the Pod itself. */
const deadHost = '127.0.0.1:9';
const volumes = [{ name: 'd', emptyDir: {} }];
const on = (mountPath, more = {}) => ({ volumeMounts: [{ name: 'd', mountPath, ...more }] });
const remove = (ns, name) => api('DELETE', `/api/v1/namespaces/${ns.name}/pods/${name}`);
const slowly = { interval: 2000 };

describe.concurrent('with its sink down', () => {
  test('a Job completes before its deadline, and tailcar status tells of the loss', async ({ ns, expect }) => {
    // Only the deadline can end this wait in time.
    const spec = { restartPolicy: 'Never', terminationGracePeriodSeconds: 3600 };
    const pod = annotated(shellPod('job', 'echo done >>/logs/a.log', spec), { 'shutdown-seconds': '3600' });
    await ns.apply(sendingTo('job', deadHost), workload('Job', pod, { activeDeadlineSeconds: 120 }));
    const outcome = await waitFor('the Job to end', async () => {
      const { status } = await getJson(`/apis/batch/v1/namespaces/${ns.name}/jobs/job`);
      return status.conditions?.find(({ type }) => ['Complete', 'Failed'].includes(type));
    });
    expect(outcome.type).toBe('Complete');
    const [{ metadata }] = await ns.pods();
    expect(await findings(ns)).toMatchObject({
      exitCode: 1,
      namespace: '',
      [metadata.name]: expect.stringMatching(/failed sidecar: the Pod has ended.*5 bytes are still unsent/s),
    });
  });

  test('a Pod does not take its long grace period to go', async ({ ns, expect }) => {
    const pod = shellPod('web', `echo hello >>/logs/a.log; ${idle}`, { terminationGracePeriodSeconds: 3600 });
    await ns.apply(sendingTo('web', deadHost), pod);
    await expect.poll(() => ns.logs('web').catch(String)).toContain('will retry');
    await remove(ns, 'web');
    await expect.poll(() => ns.pods()).toEqual([]);
  });
});

describe.concurrent('an injected Pod', () => {
  test("keeps the image's directory in an init container that copies it to the log volume", async ({ ns, expect }) => {
    const seed = container('seed', "grep -q ' /var/log/app ' /proc/mounts || mkdir /seed/web", on('/seed'));
    const app = container('app', 'echo seeded >/var/log/app/web/a.log', on('/var/log/app'));
    const pod = shellPod('web', '', { restartPolicy: 'Never', initContainers: [seed], containers: [app], volumes });
    await ns.apply(config(ns, 'web', { paths: ['/var/log/app/**/*.log'] }), patient(pod));
    await ns.waitForPod('web', 'Succeeded');
    await expectLines(ns, ['seeded']);
    expect(await findings(ns)).toEqual({ exitCode: 0, namespace: '', web: '' });
  });

  test("ships a root app's 0640 files beside helpers that state their users", async ({ ns, expect }) => {
    const helper = (name, id) => container(name, idle, { securityContext: { runAsUser: id, runAsGroup: id } });
    const app = container('app', `umask 027; echo private >/logs/a.log; ${idle}`, on('/logs'));
    const containers = [helper('istio-proxy', 1337), app, helper('exporter', 9100)];
    const { stderr } = await ns.apply(config(ns, 'web'), shellPod('web', '', { containers, volumes }));
    expect(stderr).toBe('');
    await expectLines(ns, ['private']);
    await expect.poll(() => findings(ns), slowly).toEqual({ exitCode: 0, namespace: '', web: '' });
  });

  test('is warned of what becomes of /tmp, and keeps a /var/log whose one file is a mount', async ({ ns, expect }) => {
    const scratch = await ns.apply(config(ns, 'tmp', { paths: ['/tmp/*.log'] }), shellPod('tmp', idle));
    expect(scratch.stderr).toMatch(/has in \/tmp, its mode is 0777/);
    await ns.waitForPod('tmp');
    expect(await ns.exec('tmp', 'app', 'stat -c %a /tmp')).toBe('777');

    const initContainers = [container('touch', 'touch /d/app.log', on('/d'))];
    const script = `grep -q ' /var/log ' /proc/mounts || echo uncovered >>/var/log/app.log; ${idle}`;
    const containers = [container('app', script, on('/var/log/app.log', { subPath: 'app.log' }))];
    const pod = shellPod('file', '', { initContainers, containers, volumes });
    expect((await ns.apply(config(ns, 'file', { paths: ['/var/log/app.log'] }), pod)).stderr).toBe('');
    await expectLines(ns, ['uncovered']);
  });

  test('sends its last line through its own native forwarder', async ({ ns, expect }) => {
    const [host, port] = opensearch.address.split(':');
    const program = `process.on('SIGTERM', () => process.exit());
      net.createServer((from) => stream.pipeline(from, net.connect(${port}, '${host}'), from, () => {})).listen(9200)`;
    const forwarder = container('forwarder', '', {
      image: images.node,
      command: ['node', '-e', program],
      restartPolicy: 'Always',
    });
    const script = `trap 'echo last >>/logs/a.log; exit 0' TERM; echo first >>/logs/a.log; ${idle}`;
    const pod = shellPod('web', script, { initContainers: [forwarder], terminationGracePeriodSeconds: 3600 });
    await ns.apply(sendingTo('web', '127.0.0.1:9200', ns.name), patient(pod));
    await expectLines(ns, ['first']);
    await remove(ns, 'web');
    await expectLines(ns, ['first', 'last']);
    await expect.poll(() => ns.pods()).toEqual([]);
  });

  test("ships when it is restored with another installation's CA and address", async ({ ns, expect }) => {
    await ns.apply(config(ns, 'web'));
    const pod = shellPod('web', `echo restored >/logs/a.log; ${idle}`);
    const { spec } = await waitFor('the config to be known', () => ns.admit(pod).then((one) => hasSidecar(one) && one));
    const stale = { TAILCAR_CA_BUNDLE: (await privateCa()).ca, TAILCAR_CONFIG_URL: `https://${deadHost}` };
    for (const variable of spec.initContainers[0].env) variable.value = stale[variable.name] ?? variable.value;
    expect((await ns.apply({ ...pod, spec })).stderr).toContain("now has this installation's addresses, CA");
    await expectLines(ns, ['restored']);
  });
});

test.concurrent('a Windows host process is admitted, with no sidecar', async ({ ns, expect }) => {
  await ns.apply(config(ns, 'web'));
  await waitFor('the config to be known', () => ns.admit(shellPod('web', idle)).then(hasSidecar));
  const containers = [container('app', idle, { securityContext: { windowsOptions: { hostProcess: true } } })];
  expect(hasSidecar(await ns.admit(shellPod('web', '', { hostNetwork: true, containers })))).toBe(false);
});

describe.concurrent('on a volume that outlives the Pod', () => {
  const hostPath = (ns) => ({ path: `/tmp/${ns.name}`, type: 'DirectoryOrCreate' });
  const writer = container('app', `hostname >>/logs/$(hostname).log; ${idle}`, on('/logs'));

  /** Resolves to the names of two running replicas that share one claim. */
  async function replicasOnClaim({ ns, onTestFinished }, path) {
    const claim = { accessModes: ['ReadWriteMany'], storageClassName: ns.name };
    const storage = { storage: '1Mi' };
    const object = (kind, spec) => ({
      apiVersion: 'v1',
      kind,
      metadata: { name: ns.name },
      spec: { ...claim, ...spec },
    });
    const pod = shellPod('web', '', {
      containers: [writer],
      volumes: [{ name: 'd', persistentVolumeClaim: { claimName: ns.name } }],
    });
    onTestFinished(() => api('DELETE', `/api/v1/persistentvolumes/${ns.name}`));
    await ns.apply(
      object('PersistentVolume', { capacity: storage, hostPath: hostPath(ns) }),
      object('PersistentVolumeClaim', { resources: { requests: storage } }),
      config(ns, 'web', { paths: [path] }),
      workload('Deployment', pod, { replicas: 2 }),
    );
    const pods = await waitFor('two Pods', () => ns.pods().then((found) => found.length === 2 && found));
    for (const { metadata } of pods) await ns.waitForPod(metadata.name);
    return pods.map(({ metadata }) => metadata.name);
  }

  test('replicas that read the same files are named by the LogConfig and by status', async ({
    ns,
    expect,
    onTestFinished,
  }) => {
    const [first, second] = await replicasOnClaim({ ns, onTestFinished }, '/logs/*.log');
    await expect
      .poll(() => ns.kubectl('describe', 'lgc', 'web'), slowly)
      .toMatch(/Warning +sharedVolume .*share the persistentVolumeClaim/);
    expect((await findings(ns))[first]).toMatch(new RegExp(`warning source: it shares .* with ${second}`));
  });

  test('replicas whose path names the Pod each ship their own lines', async ({ ns, expect, onTestFinished }) => {
    const names = await replicasOnClaim({ ns, onTestFinished }, '/logs/${_k8s.pod.name}.log');
    for (const { body, fields } of await expectLines(ns, names)) expect(fields.podname).toBe(body);
    await expect.poll(async () => (await ns.logConfig('web')).status).toMatchObject({ state: 'Ready', ready: '2/2' });
  });

  test("offsets that cannot be kept on a root app's hostPath are only a warning", async ({ ns, expect }) => {
    const pod = shellPod('web', '', { containers: [writer], volumes: [{ name: 'd', hostPath: hostPath(ns) }] });
    await ns.apply(config(ns, 'web'), pod);
    await expectLines(ns, ['web']);
    await expect
      .poll(() => findings(ns), slowly)
      .toMatchObject({
        exitCode: 0,
        web: expect.stringMatching(
          /^warning source: cannot keep offsets .*EACCES.* -> make the folder writable[^\n]*$/,
        ),
      });
  });
});
