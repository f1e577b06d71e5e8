import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { expect, test, vi } from 'vitest';
import { inClusterAccess } from '../../server/kube/access.ts';

function serviceAccount({ onTestFinished }) {
  const directory = mkdtempSync(`${tmpdir()}/tailcar-account-`);
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(`${directory}/ca.crt`, 'the CA');
  writeFileSync(`${directory}/token`, 'first\n');
  return directory;
}

test.for([
  ['192.0.2.1', '443', 'https://192.0.2.1:443'],
  ['2001:db8::1', '6443', 'https://[2001:db8::1]:6443'],
  ['localhost', '8001', 'http://localhost:8001'],
])('the API server at %s, port %s, is %s', async ([host, port, server], context) => {
  const env = { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port };
  expect(await inClusterAccess(env, serviceAccount(context))).toMatchObject({
    server,
    tls: { ca: Buffer.from('the CA') },
  });
});

test('a rotated token is used within seconds', async (context) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  context.onTestFinished(() => vi.useRealTimers());
  const directory = serviceAccount(context);
  const access = await inClusterAccess({ KUBERNETES_SERVICE_HOST: '192.0.2.1' }, directory);
  expect(await access.headers()).toEqual({ authorization: 'Bearer first' });
  writeFileSync(`${directory}/token`, 'second');
  vi.advanceTimersByTime(11_000);
  expect(await access.headers()).toEqual({ authorization: 'Bearer second' });
});

test('outside a Pod it says so', async () => {
  await expect(inClusterAccess({})).rejects.toThrow('not in a Pod');
});
