import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MountedCertificate } from '../../aggregator/certificate.ts';
import { verifySenders } from '../../aggregator/senders.ts';
import { localCertificates } from '../../certs/issue.ts';
import { senderAudience, senderTokenName, tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { findAggregator } from '../../src/collector/role/find-aggregator.ts';
import { createLogger } from '../../src/log.ts';
import { startFaultyApi } from '../support/faulty-api.ts';

const log = createLogger('silent');

function folder() {
  const path = mkdtempSync(join(tmpdir(), 'tailcar-test-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

test("a token gives its Pod's names, with one review, and only the release's own account is an agent", async () => {
  const fake = await startFaultyApi();
  onTestFinished(() => fake.close());
  const verify = verifySenders(async () => fake.api, 'logs/tailcar-agent', log);
  const tokenOf = (namespace, options = {}, audience = senderAudience) =>
    fake.tokenFor({ namespace, name: 'one', uid: namespace }, audience, options);
  const token = tokenOf('shop', { account: 'tailcar-agent' });
  for (const _ of [1, 2]) expect(await verify(token, 'a')).toEqual({ namespace: 'shop', pod: 'one', isAgent: false });
  expect(fake.requests).toEqual(['POST tokenreviews']);
  expect(await verify(tokenOf('logs', { account: 'tailcar-agent' }), 'a')).toMatchObject({ isAgent: true });
  expect(await verify(tokenOf('logs'), 'a')).toMatchObject({ isAgent: false });
  for (const bad of ['', tokenOf('shop', { accepted: false }), tokenOf('shop', {}, tokenAudience)]) {
    expect(await verify(bad, 'a')).toMatchObject({ status: 401 });
  }
  fake.down = true;
  expect(await verify(tokenOf('shop'), 'a')).toMatchObject({ status: 503 });
  expect(await verify(token, 'a')).toMatchObject({ namespace: 'shop' });
});

test("a sink gets only the webhook's addresses, and never the token that the webhook accepts", () => {
  const home = folder();
  writeFileSync(join(home, 'token'), 'for the webhook');
  const aggregators = { main: { host: 'tailcar-main.logs.svc', port: 6066 } };
  const find = findAggregator({ aggregators }, join(home, 'token'), { caBundle: () => 'CA' });
  expect(() => find('main')).toThrow('no token for aggregators: restart it');
  writeFileSync(join(home, senderTokenName), 'for aggregators\n');
  const { ca, token, ...address } = find('main');
  expect([ca(), token(), address]).toEqual(['CA', 'for aggregators', aggregators.main]);
  for (const name of ['mian', 'example.com', 'constructor']) expect(() => find(name)).toThrow(`has no "${name}"`);
});

test('a renewed certificate is taken up, and a broken one is not', async () => {
  const [first, second] = [(await localCertificates()).current(), (await localCertificates()).current()];
  const home = folder();
  /** As the kubelet does it. */
  function mount({ key, chain, caBundle }) {
    const version = mkdtempSync(join(home, 'version-'));
    for (const [name, text] of Object.entries({ 'tls.key': key, 'tls.crt': chain, 'ca.crt': caBundle })) {
      writeFileSync(join(version, name), text);
    }
    symlinkSync(version, join(home, 'next'));
    renameSync(join(home, 'next'), join(home, 'data'));
  }
  mkdirSync(join(home, 'tls'));
  symlinkSync('../data/tls.crt', join(home, 'tls/tls.crt'));
  vi.useFakeTimers({ toFake: ['setInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  mount(first);
  const certificate = new MountedCertificate(join(home, 'tls'), log);
  for (const [next, served] of [
    [{ ...second, key: first.key }, first],
    [second, second],
  ]) {
    mount(next);
    vi.advanceTimersToNextTimer();
    expect(certificate.current).toEqual({ key: served.key, cert: served.chain, caBundle: served.caBundle });
  }
});
