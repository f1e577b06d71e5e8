import { mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, test } from 'vitest';
import { TenantTurns } from '../../agent/tenants/turns.ts';
import { confinementProblems } from '../../src/cluster/agent-confinement.ts';
import { agentToken, hostSource, mount, newPod, numbered, startNode, startSink } from './node.ts';

const shop = { tenant: 'shop' };

/** A node with three things that the tenant must not get, each a file named `token` in a directory of its own. */
async function nodeWithSecrets(context) {
  const node = await startNode(context);
  const neighbour = newPod('bank-1', 'bank');
  node.write('/var/log/token', "the node's");
  node.write(`${neighbour.volume()}/token`, "another Pod's");
  const onNode = ['/var/log', neighbour.volume()];
  const inAgent = [...onNode.map(node.local), dirname(node.paths.tokenFile)];
  return { ...node, onNode, inAgent, own: newPod('web-1') };
}

describe.concurrent("a tenant's config", () => {
  test("follows no link to the node's files, to another Pod's volume or to the agent's token", async (context) => {
    const { webhook, sink, write, local, start, onNode, inAgent, own } = await nodeWithSecrets(context);
    const volume = local(own.volume());
    write(`${own.volume()}/own`, 'its own');
    const targets = [...onNode, ...inAgent, ...inAgent.map((path) => relative(volume, path))];
    for (const [index, target] of targets.entries()) {
      symlinkSync(target, `${volume}/directory-${index}`);
      symlinkSync(`${target}/token`, `${volume}/file-${index}`);
    }
    const mounts = [
      mount('/logs', own.volume()),
      ...targets.map((_, index) => mount(`/sub/${index}`, own.volume(), `directory-${index}`)),
      ...targets.map((_, index) => mount(`/deep/${index}`, own.volume(), `directory-${index}/token`)),
      mount('/up', own.volume(), relative(volume, inAgent[1])),
    ];
    const fieldFiles = [...targets.map((_, index) => `/logs/file-${index}`), ...inAgent.map((path) => `${path}/token`)];
    const fieldsFromPath = { ...fieldFiles, own: '/logs/own' };
    const paths = ['/**', ...[...onNode, ...inAgent].map((path) => `${path}/*`)];
    webhook.send([sink.pipeline('lgc_shop_web', [own.files(paths, mounts, { fieldsFromPath })], shop)]);
    const agent = start();
    await context.expect.poll(sink.bodies).toContain('its own');
    await agent.stop();
    context.expect(sink.events).toEqual([{ body: 'its own', fields: { pod: 'web-1', own: 'its own' } }]);
  });

  test.runIf(process.platform === 'linux')(
    'gets nothing by swapping links in while files are opened',
    async (context) => {
      const { webhook, sink, local, start, inAgent, own } = await nodeWithSecrets(context);
      const volume = local(own.volume());
      // A directory below a mount, a subPath, and a directory above a subPath.
      const swapped = ['plain/inner', 'sub', 'above'];
      const mounts = [
        mount('/logs', own.volume(), 'plain'),
        mount('/sub', own.volume(), 'sub'),
        mount('/above', own.volume(), 'above/token'),
      ];
      const put = (round) => {
        for (const name of swapped) {
          mkdirSync(join(volume, name), { recursive: true });
          writeFileSync(join(volume, name, 'token'), `own ${round}\n`);
        }
      };
      put(0);
      webhook.send([sink.pipeline('lgc_shop_web', [own.files(['/**'], mounts)], shop)]);
      const agent = start();
      await context.expect.poll(sink.bodies).toContain('own 0');
      for (let round = 1; round <= 300; round++) {
        for (const name of swapped) {
          renameSync(join(volume, name), join(volume, `old-${round}-${name.length}-${name[0]}`));
          symlinkSync(inAgent[round % inAgent.length], join(volume, name));
        }
        // Every so often a link stays for long enough to be listed through.
        await sleep(round % 20 === 0 ? 150 : round % 3);
        for (const name of swapped) renameSync(join(volume, name), join(volume, 'link'));
        put(round);
        await sleep(round % 4);
      }
      await context.expect.poll(sink.bodies).toContain('own 300');
      await agent.stop();
      context.expect(sink.bodies().filter((body) => !/^own \d+$/.test(body))).toEqual([]);
    },
  );

  test("is refused if it wants the agent's environment, and its last good version runs on", async (context) => {
    const { expect } = context;
    const { webhook, sink, print, start } = await startNode(context);
    const { logs, stdout } = newPod('web-1');
    webhook.send([sink.pipeline('lgc_shop_web', [stdout()], shop)]);
    start();
    await webhook.applied();
    webhook.send([sink.pipeline('lgc_shop_web', [stdout({ fieldsFromEnv: { path: 'PATH' } })], shop)]);
    await webhook.applied();
    expect(webhook.polls.at(-1).errors).toEqual([
      { id: 'lgc_shop_web', message: expect.stringContaining('fieldsFromEnv') },
    ]);
    print(`${logs}/0.log`, 'line');
    await expect.poll(() => sink.events).toEqual([{ body: 'line', fields: { pod: 'web-1' } }]);
  });

  test("and an admin's too, cannot have a sink send the agent's token", async (context) => {
    const { expect } = context;
    const { webhook, sink, start, paths } = await startNode(context);
    const sinks = [{ name: 'main', options: { ...sink.wire.options, bearerTokenFile: paths.tokenFile } }];
    const pipelines = [
      sink.pipeline('lgc_shop_web', [newPod('web-1').stdout()], { ...shop, sinks }),
      sink.pipeline('clgc_host', [hostSource(['/var/log/*'])], { sinks }),
    ];
    webhook.send(pipelines);
    start();
    await webhook.applied();
    expect(readFileSync(paths.tokenFile, 'utf8')).toBe(agentToken);
    expect(Object.fromEntries(webhook.polls.at(-1).errors.map(({ id, message }) => [id, message]))).toEqual({
      lgc_shop_web: expect.stringContaining('may not use bearerTokenFile'),
      clgc_host: expect.stringContaining('is refused'),
    });
  });

  test("holds up no other's lines with a dead sink, a flood or a costly pattern", async (context) => {
    const { expect } = context;
    const { webhook, sink, print, start } = await startNode(context);
    const [dead, slow] = [await startSink(context), await startSink(context)];
    const [noisy, costly, quiet] = [newPod('noisy-1'), newPod('costly-1'), newPod('quiet-1', 'blog')];
    dead.isDown = true;
    print(`${noisy.logs}/0.log`, ...numbered('x'.repeat(200), 50_000));
    print(`${costly.logs}/0.log`, ...numbered('a'.repeat(2000), 5000));
    const action = { action: 'regex(body)', pattern: '(?P<found>(a|aa){1,200}b)', ignoreError: true };
    const interceptors = [{ type: 'transformer', actions: [action] }];
    webhook.send([
      ...numbered('lgc_shop_dead', 10).map((id) => dead.pipeline(id, [noisy.stdout()], shop)),
      slow.pipeline('lgc_shop_costly', [costly.stdout()], { ...shop, interceptors }),
      sink.pipeline('lgc_blog_web', [quiet.stdout()], { tenant: 'blog' }),
    ]);
    start();
    await webhook.applied();
    expect(webhook.polls.at(-1).errors).toEqual([]);
    await expect.poll(() => slow.events.length).toBeGreaterThan(0);
    const before = slow.events.length;
    print(`${quiet.logs}/0.log`, ...numbered('quiet', 20_000));
    await expect.poll(() => sink.events.length).toBe(20_000);
    // Ten batches have arrived in less than the time of one whole batch of the costly lines.
    expect(slow.events.length - before).toBeLessThan(2000);
  });
});

test.for([shop, {}])("a Pod's huge tree is listed only in part, and other lines arrive: %j", async (owner, context) => {
  const { expect } = context;
  const { webhook, sink, write, local, start } = await startNode(context);
  const [sprawling, tidy] = [newPod('web-1'), newPod('web-2')];
  for (const name of numbered('directory', 300)) mkdirSync(local(`${sprawling.volume()}/deep/${name}`));
  for (const name of numbered('link', 300)) symlinkSync('/missing', local(`${sprawling.volume()}/links/${name}`));
  write(`${sprawling.volume()}/a.log`, 'near the top');
  write(`${tidy.volume()}/day/1/a.log`, 'tidy');
  const named = (name, path) => ({ ...sprawling.files([path], undefined, { name }), name });
  const others = numbered('other', 100).map((name) => named(name.replace(' ', '-'), '/logs/none'));
  const sources = [...others, named('deep', '/logs/**/a.log'), named('links', '/logs/links/*.log'), tidy.files()];
  webhook.send([sink.pipeline('lgc_shop_web', sources, owner)]);
  const agent = start();
  await expect.poll(() => sink.bodies().sort()).toEqual(['near the top', 'tidy']);
  for (const path of ['/logs/deep', '/logs/links'])
    await expect.poll(agent.log).toMatch(new RegExp(`cannot read ${path}: there are more than \\d+ directories`));
});

describe('what the agent refuses', () => {
  const pod = newPod('web-1');
  const http = { type: 'http', url: 'http://sink' };
  const withSink = (options) => ({ sinks: [{ name: 'main', options }] });
  const base = {
    id: 'id',
    name: 'name',
    scope: 'pods',
    ...shop,
    sources: [pod.stdout()],
    interceptors: [],
    ...withSink(http),
  };

  test.for([
    ['a host path', { sources: [{ ...hostSource(['/var/log/*']), pod: pod.pod }] }, "none of the node's own files"],
    ['the node', { scope: 'node' }, 'only a ClusterLogConfig'],
    ["another namespace's Pod", { sources: [newPod('bank-1', 'bank').stdout()] }, 'its own namespace'],
    ['another source type', { sources: [pod.stdout({ type: 'journald' })] }, 'only file sources'],
    ['a variable in a sink', withSink({ ...http, headers: { a: '${_env.HOME}' } }), '${_env.X}'],
    ['a variable in an action', { interceptors: [{ actions: [{ pattern: '${_env.HOME}' }] }] }, '${_env.X}'],
    ['a file sink', withSink({ type: 'file' }), 'a file sink'],
    ['a file sink for refused events', withSink({ ...http, deadLetter: { type: 'file' } }), 'a file sink'],
    ["the agent's log", withSink({ type: 'dev', printEvents: true }), 'printEvents'],
    ["the agent's AWS role", withSink({ ...http, sigv4: { region: 'eu-west-1' } }), 'AWS identity'],
    ['a key file', withSink({ ...http, tls: { clientKeyFile: '/etc/key' } }), 'clientKeyFile'],
    ['grok files', { interceptors: [{ actions: [{ patternPaths: ['/etc'] }] }] }, 'patternPaths'],
  ])('%s', ([, change, expected], { expect }) => {
    expect(confinementProblems(base)).toEqual([]);
    expect(confinementProblems({ ...base, ...change }).join()).toContain(expected);
  });

  test('every option of a sink or an interceptor that is named like a file', ({ expect }) => {
    const reference = ['sinks', 'interceptors'].map((page) => readFileSync(`docs/reference/${page}.md`, 'utf8')).join();
    const options = reference.match(/(?<=^\| `[\w.]*?)\b\w+(File|Path)s?(?=`)/gm);
    expect(options).toContain('clientKeyFile');
    const isAllowed = (name) => confinementProblems({ ...base, ...withSink({ ...http, [name]: '/a' }) }).length === 0;
    expect(options.filter(isAllowed)).toEqual([]);
  });
});

test('a tenant that overran its turn waits as long again, reads less at once, and resumes its pipelines in order', async ({
  expect,
}) => {
  const turns = new TenantTurns(() => true);
  for (let read = 0; read < 8; read++) turns.spent(0.1);
  const usual = turns.readBytes;
  turns.spent(110);
  expect(turns.readBytes).toBeLessThan(usual);
  const resumed = [];
  for (const name of ['first', 'second']) expect(turns.mayRead(() => resumed.push(name))).toBe(false);
  await sleep(50);
  expect(resumed).toEqual([]);
  await expect.poll(() => resumed).toEqual(['first', 'second']);
});
