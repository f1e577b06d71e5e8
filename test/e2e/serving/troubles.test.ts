// When nothing arrives, the LogConfig and `tailcar status` say why.
import { describe } from 'vitest';
import { config, workload } from '../admission/support.ts';
import { findings } from '../stdout/status-command.ts';
import { idle, kubectl, logConfig, shellPod, test, waitFor } from '../support/index.ts';

const logging = `echo hello >/logs/a.log; ${idle}`;
const slowly = { interval: 2000 };
const described = (ns, name) => () => ns.kubectl('describe', 'lgc', name);
const statusOf = (ns, name) => async () => (await ns.logConfig(name)).status;

describe.concurrent('kubectl describe', () => {
  test('shows a sink that fails, and a path that matches nothing until it is mended', async ({ ns, expect }) => {
    const sources = [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }];
    const sink = { type: 'elasticsearch', hosts: ['127.0.0.1:9'], index: 'logs' };
    await ns.apply(logConfig('dead', { sources, sink }), config(ns, 'typo', { paths: ['/logs/*.lgo'] }));
    await ns.apply(shellPod('dead', logging), shellPod('typo', logging));
    await expect
      .poll(described(ns, 'dead'), slowly)
      .toMatch(/State: +Degraded.*Warning +sinkFailing .*\[dead\].*takes no connection/s);
    await expect
      .poll(described(ns, 'typo'), slowly)
      .toMatch(/State: +Degraded.*Warning +noFiles .*no file matches \/logs\/\*\.lgo/s);
    await ns.apply(config(ns, 'typo'));
    await expect.poll(statusOf(ns, 'typo')).toMatchObject({ state: 'Ready', message: { observedGeneration: 2 } });
  });

  test('shows a wrong path beside a right one', async ({ ns, expect }) => {
    await ns.apply(config(ns, 'web', { paths: ['/logs/*.log', '/logs/*.lgo'] }), shellPod('web', logging));
    await expect.poll(described(ns, 'web'), slowly).toMatch(/State: +Ready.*Warning +noFiles .*\/logs\/\*\.lgo/s);
  });

  test('tells a selector that matches nothing from a missing annotation and a missing label', async ({
    ns,
    expect,
  }) => {
    const reason = async () => (await statusOf(ns, 'web')())?.message.reason;
    await ns.apply(config(ns, 'web'));
    await expect.poll(reason).toContain('its selector matches no running Pod');

    const silent = shellPod('web', idle);
    silent.metadata.annotations = {};
    await ns.apply(silent);
    await expect.poll(reason).toContain('lack the annotation');
    await expect.poll(described(ns, 'web'), slowly).toMatch(/Warning +notOptedIn .*\[web\]/);

    await kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection-');
    await expect.poll(reason).toContain('its namespace lacks the label');
    await ns.apply(shellPod('asking', idle));
    await expect.poll(described(ns, 'web'), slowly).toMatch(/Warning +namespaceNotEnabled .*\[asking\]/);
  });
});

describe.concurrent('tailcar status', () => {
  test("fails a Pod on the node's network that cannot resolve its sink, as admission has warned", async ({
    ns,
    expect,
  }) => {
    const { stderr } = await ns.apply(config(ns, 'web'), shellPod('web', logging, { hostNetwork: true }));
    expect(stderr).toContain('set dnsPolicy: ClusterFirstWithHostNet');
    await expect
      .poll(() => findings(ns), slowly)
      .toMatchObject({
        exitCode: 1,
        web: expect.stringMatching(/ClusterFirstWithHostNet.*failed sidecar: it has logged: will retry/s),
      });
  });

  test('fails a Deployment that has the annotation in place of its template, beside a healthy Pod', async ({
    ns,
    expect,
  }) => {
    const deployment = workload('Deployment', shellPod('web', idle));
    deployment.metadata.annotations = deployment.spec.template.metadata.annotations;
    deployment.spec.template.metadata.annotations = {};
    await ns.apply(config(ns, 'web'), shellPod('web', logging), deployment);
    const pods = await waitFor('both Pods', () => ns.pods().then((found) => found.length === 2 && found));
    await expect
      .poll(() => findings(ns), slowly)
      .toMatchObject({
        exitCode: 1,
        web: '',
        [pods[1].metadata.name]: expect.stringMatching(/^failed annotation: .* -> annotate the Pod template/),
      });
  });
});
