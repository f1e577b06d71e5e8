import { existsSync, mkdirSync, readFileSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'vitest';
import { hostSource, numbered, startNode } from './node.ts';

describe.concurrent("a node's own logs", () => {
  test('have their paths on the node, follow its links, and stay within the host paths', async (context) => {
    const { expect } = context;
    const { webhook, sink, write, local, start } = await startNode(context);
    write('/var/log/syslog.log', 'plain');
    write('/data/app/real', 'absolute link');
    write('/data/app/other', 'relative link');
    write('/var/lib/kubelet/key.log', 'outside');
    symlinkSync('/data/app/real', local('/var/log/absolute.log'));
    symlinkSync('../../data/app/other', local('/var/log/relative.log'));
    symlinkSync('/var/lib/kubelet/key.log', local('/var/log/out.log'));
    webhook.send([sink.pipeline('clgc_host', [hostSource(['/var/*/*.log', '/var/lib/**/*.log'])])]);
    const agent = start();
    await expect.poll(() => sink.events.length).toBe(3);
    expect(await agent.stop()).toBe(0);
    expect(Object.fromEntries(sink.events.map(({ state, body }) => [state.filename, body]))).toEqual({
      '/var/log/syslog.log': 'plain',
      '/var/log/absolute.log': 'absolute link',
      '/var/log/relative.log': 'relative link',
    });
    expect(sink.events[0].state.hostname).toBe('node-1');
    expect(agent.log()).toContain('/var/log/out.log links to something that is missing, or outside');
  });

  test('go on from the stored offsets and config after a kill, with the webhook down', async (context) => {
    const { expect } = context;
    const { webhook, sink, write, start, paths } = await startNode(context);
    write('/var/log/a.log', ...numbered('line', 100));
    webhook.send([sink.pipeline('clgc_host', [hostSource(['/var/log/*.log'])])]);
    const first = start();
    await webhook.applied();
    const offsets = () => JSON.parse(readFileSync(join(paths.state, 'pipelines/clgc_host/0/offsets.json'), 'utf8'));
    await expect.poll(() => offsets().sources[0].files[0].acked.line).toBe(100);
    webhook.close();
    await first.stop('SIGKILL');
    write('/var/log/a.log', ...numbered('line', 100, 100));
    start();
    await expect.poll(sink.bodies).toEqual(numbered('line', 200));
    expect(offsets().version).toBe(1);
    expect(statSync(paths.state).mode & 0o077).toBe(0);
  });

  test('forget the offsets of a config that has been gone for a week, and no others', async (context) => {
    const { webhook, sink, start, paths } = await startNode(context);
    const directory = (id) => join(paths.state, 'pipelines', id);
    const ageInDays = { clgc_old: 8, clgc_recent: 6, clgc_host: 8 };
    for (const [id, days] of Object.entries(ageInDays)) {
      const then = new Date(Date.now() - days * 86_400_000);
      mkdirSync(join(directory(id), '0'), { recursive: true });
      utimesSync(directory(id), then, then);
    }
    webhook.send([sink.pipeline('clgc_host', [hostSource(['/var/log/*.log'])])]);
    start();
    await webhook.applied();
    const left = Object.keys(ageInDays).filter((id) => existsSync(directory(id)));
    context.expect(left).toEqual(['clgc_recent', 'clgc_host']);
  });
});
