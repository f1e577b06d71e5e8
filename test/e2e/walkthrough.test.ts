// Runs the steps of docs/walkthrough.md as the page has them. Only the image and the search server are the suite's own.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { captures, readPage } from '../docs/manual.ts';
import { findings } from './stdout/status-command.ts';
import { images, kubectl, Namespace, opensearch, run, search } from './support/index.ts';

const { prose, blocks } = readPage('docs/walkthrough.md');
const ofLanguage = (wanted) => blocks.filter(({ language }) => language === wanted).map(({ code }) => code);
const ns = new Namespace('shop');

/** Every link is `ok`, but for those in `unchecked`. */
async function expectGreen(...unchecked) {
  const complaints = async () => {
    const { exitCode, ...checks } = await findings(ns);
    return { exitCode, found: Object.values(checks).filter(Boolean) };
  };
  await expect.poll(complaints).toEqual({ exitCode: 0, found: unchecked });
}

test('the walk-through ends in a search, with tailcar status green at each step', async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'tailcar-walkthrough-'));
  onTestFinished(async () => {
    rmSync(cwd, { recursive: true });
    await kubectl('delete', 'namespace/shop', 'sink/search', '--ignore-not-found');
    await opensearch.request('DELETE', '/shop-2*');
  });
  const names = captures(prose, /Save this as\s`(\S+)`/g);
  for (const [index, text] of ofLanguage('yaml').entries()) {
    const own = text
      .replace(/^( +)image: tomcat$/m, `$1image: ${images.tomcat}\n$1imagePullPolicy: IfNotPresent`)
      .replace('elasticsearch-master.default.svc:9200', opensearch.address);
    writeFileSync(join(cwd, names[index]), own);
  }
  const tailcar = `tailcar() { '${process.execPath}' '${resolve('dist/cli/main.js')}' "$@"; }`;
  const shell = (script) => run(['bash', '-ec', `cd '${cwd}'; ${tailcar}\n${script}`]);
  const [optIn, configure, start, query, change, cleanUp, ...unknownSteps] = ofLanguage('sh');
  expect(unknownSteps).toEqual([]);

  for (const step of [optIn, configure]) {
    expect((await shell(step)).stderr).toBe('');
    await expectGreen(expect.stringMatching(/^unknown .*no Pods yet/));
  }
  expect((await shell(start)).stderr).toBe('');
  await expectGreen();
  await expect.poll(() => ns.kubectl('get', 'pods,logconfigs')).toMatch(/ 2\/2 +Running .* 1\/1 +Ready /s);

  const [path] = captures(query, /curl 'localhost:9200(.*)'/g);
  const hits = async () => JSON.parse(await opensearch.request('GET', path)).hits.hits.map(({ _source }) => _source);
  const [{ metadata, spec }] = await ns.pods();
  const shown = JSON.parse(ofLanguage('json')[0]);
  const hit = {
    ...shown,
    fields: { ...shown.fields, nodename: spec.nodeName, podname: metadata.name },
    '@timestamp': expect.any(String),
    body: expect.stringContaining('Catalina.start Server startup in'),
  };
  await expect.poll(hits).toEqual([hit, hit]);
  await expectGreen();

  await shell(change);
  const laterEvents = async () => {
    await ns.exec(metadata.name, 'tomcat', 'echo later >>/usr/local/tomcat/logs/later.log');
    return search('shop-2*', { term: { 'team.keyword': 'shop' } });
  };
  await expect.poll(laterEvents).toContainEqual(expect.objectContaining({ body: 'later', team: 'shop' }));
  await expectGreen();

  await shell(cleanUp);
  expect(await kubectl('get', 'namespace/shop', 'sink/search', '--ignore-not-found')).toBe('');
});
