import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { idle, kubectl, type Namespace, test } from '../support/index.ts';
import { appPod, arrival, configure } from './apps.ts';
import { findings, status } from './status-command.ts';

const files = [{ paths: ['/logs/*.log'] }];
const logging = `echo hello > /logs/a.log; ${idle}`;
/** Nothing listens there, inside the Pod itself. */
const deadSink = { sink: { type: 'elasticsearch', hosts: ['127.0.0.1:9'], index: 'logs' } };
const matching = (pattern) => expect.stringMatching(pattern);
const slowly = { interval: 2000 };

/** A kubeconfig for someone who may read the namespace's Pods, their logs and its LogConfigs, and nothing else. */
async function developerConfig(ns: Namespace, onTestFinished) {
  await ns.kubectl('create', 'role', 'developer', '--verb=get,list', '--resource=pods,pods/log,logconfigs');
  await ns.kubectl('create', 'rolebinding', 'developer', '--role=developer', `--serviceaccount=${ns.name}:default`);
  const config = JSON.parse(await kubectl('config', 'view', '--minify', '--flatten', '--output=json'));
  config.users[0].user = { token: await ns.kubectl('create', 'token', 'default') };
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-status-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'config'), JSON.stringify(config));
  return join(folder, 'config');
}

describe.concurrent('tailcar status', () => {
  test('passes a whole chain, and then finds the path that needs a restart', async ({ ns, expect }) => {
    await configure(ns, [{ paths: ['stdout', '/logs/*.log'] }]);
    await ns.apply(appPod(logging));
    await arrival(ns, 'hello');
    await ns.waitForPod('app');
    const { stdout, exitCode } = await status(ns, 'app');
    expect(stdout).toMatch(
      /ok +namespace.*ok +webhook.*ok +annotation.*ok +config.*ok +sidecar.*ok +source.*1 file.*ok +sink.*1 sent/s,
    );
    expect(exitCode).toBe(0);

    await configure(ns, [{ paths: ['/logs/*.log', '/audit/*.log'] }]);
    expect(await findings(ns)).toMatchObject({
      exitCode: 1,
      app: matching(/failed config: .*restart to mount \/audit.* -> recreate/),
    });
    expect(await status(ns, 'nobody')).toMatchObject({ exitCode: 1, stderr: matching(/no Pod "nobody"/) });
  });

  test('finds a missing label, then a missing annotation, then a Pod older than its opt-in', async ({ ns, expect }) => {
    await configure(ns, files);
    await kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection-');
    const pod = appPod(idle);
    pod.metadata.annotations = {};
    await ns.apply(pod);
    expect(await findings(ns)).toMatchObject({
      exitCode: 1,
      namespace: matching(/^failed namespace: .* -> kubectl label namespace/),
      app: matching(/^failed annotation: .* -> annotate the Pod template/),
    });
    await kubectl('label', 'namespace', ns.name, 'sidecar.loggie.io/injection=all');
    expect(await findings(ns)).toEqual({
      exitCode: 1,
      namespace: '',
      app: matching(/^failed sidecar: .*webhook was down.* -> recreate[^\n]*$/),
    });
  });

  test('tells apart the Pods of one namespace, each with a different link broken', async ({ ns, expect }) => {
    const pods = {
      unselected: { config: false },
      dangling: { pipeline: { sink: '', sinkRef: 'no-such-sink' } },
      'no-image': { annotations: { image: 'localhost/no-such-image:1' } },
      'no-files': { script: `echo hello > /logs/a.txt; ${idle}` },
      unreadable: { script: `umask 077; ${logging}` },
      'dead-sink': { pipeline: deadSink },
    };
    await Promise.all(
      Object.entries(pods).map(async ([name, { config = true, pipeline, annotations, script = logging }]) => {
        if (config) await configure(ns, files, pipeline, name);
        await ns.apply(appPod(script, annotations, {}, name));
      }),
    );
    await expect
      .poll(() => findings(ns), slowly)
      .toEqual({
        exitCode: 1,
        namespace: '',
        unselected: matching(/^failed config: no config selects .*"app":"unselected".* -> compare: .*"app":"dangling"/),
        dangling: matching(/^failed config: .*no-such-sink.* -> kubectl edit logconfig dangling/),
        'no-image': matching(/^failed sidecar: it is not running: \w*Image.* -> .*sidecar\.image/),
        'no-files': matching(/^failed source: no file matches \/logs\/\*\.log/),
        unreadable: matching(/^failed source: .*\/logs\/a\.log.*run-as-user/),
        'dead-sink': matching(/^failed sink: .*6 bytes behind.*ECONNREFUSED/),
      });
  });

  test("falls back on the sidecar's log without pods/proxy or a port", async ({ ns, expect, onTestFinished }) => {
    await configure(ns, files, deadSink);
    await configure(ns, files, deadSink, 'host');
    await ns.apply(appPod(logging), appPod(logging, {}, { hostNetwork: true }, 'host'));
    const kubeconfig = await developerConfig(ns, onTestFinished);
    await expect
      .poll(() => findings(ns, '--kubeconfig', kubeconfig), slowly)
      .toMatchObject({
        namespace: matching(/^unknown namespace.*\nunknown webhook/),
        app: matching(/^unknown sidecar: .*may not get pods\/proxy.*sidecar: it has logged: .*ECONNREFUSED/s),
        host: matching(/^unknown sidecar: .*port is off.*sidecar: it has logged: .*ECONNREFUSED/s),
      });
  });
});
