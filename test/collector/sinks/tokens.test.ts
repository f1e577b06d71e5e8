import { mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { skippingClock } from '../../support/fake-network.ts';
import { privateCa } from '../../support/private-ca.ts';
import { startProxy } from '../../support/proxy-server.ts';
import { type Answer, startRecordingServer } from '../../support/recording-server.ts';
import { closing, folder, open, problemsOf } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

const done = { kind: 'done' };

/** It repeats the credentials that it refuses. */
async function backend() {
  const state = { status: 204 };
  const server = await closing(startRecordingServer(({ headers }) => ({ ...state, body: headers.authorization })));
  const tokens = () => server.requests.map(({ headers }) => headers.authorization?.replace('Bearer ', ''));
  return { state, tokens, config: { type: 'http', url: server.url } };
}

test('a token file is read for each request, and no token reaches the log', async () => {
  const { state, tokens, config } = await backend();
  const bearerTokenFile = join(folder(), 'token');
  writeFileSync(bearerTokenFile, 'first-token\n');
  const { send } = await open({ ...config, bearerTokenFile, username: 'outranked' });
  await send(['a']);
  writeFileSync(bearerTokenFile, '\ufeffsecond-token\r\n', 'utf16le');
  state.status = 401;
  expect(await send(['a'])).toMatchObject({ kind: 'retry', detail: 'Bearer [redacted]' });
  expect(tokens()).toEqual(['first-token', 'second-token']);
});

test.each([
  ['', /^bearerTokenFile: .* is empty$/],
  ['hunter22\nx-evil: 1', /^bearerTokenFile: must be printable ASCII on one line, as it goes in a header$/],
  ['x'.repeat(70_000), /^bearerTokenFile: .* is larger than 65536 bytes$/],
  [undefined, /^bearerTokenFile: ENOENT/],
])('nothing is sent while the token file is unusable: %#', async (content, message) => {
  const { tokens, config } = await backend();
  const bearerTokenFile = join(folder(), 'token');
  writeFileSync(bearerTokenFile, 'good');
  const { send } = await open({ ...config, bearerTokenFile });
  if (content === undefined) rmSync(bearerTokenFile);
  else writeFileSync(bearerTokenFile, content);
  await expect(send(['a'])).rejects.toThrow(message);
  await expect(open({ ...config, bearerTokenFile })).rejects.toThrow(message);
  writeFileSync(bearerTokenFile, 'good');
  expect(await send(['a'])).toEqual(done);
  expect(tokens()).toEqual(['good']);
});

test("in a Pod, a token file cannot be the sidecar's own, even by a link that is made later", async () => {
  const { tokens, config } = await backend();
  const home = folder();
  vi.stubEnv('TAILCAR_HOME', home);
  const [own, mounted] = [join(home, 'token/token'), join(home, 'secrets/token')];
  for (const name of ['token', 'secrets']) mkdirSync(join(home, name));
  writeFileSync(own, 'own');
  writeFileSync(mounted, 'mounted');
  const inPod = { trusted: false };
  await expect(open({ ...config, bearerTokenFile: own }, inPod)).rejects.toThrow('is refused');
  const kafka = { type: 'kafka', brokers: ['127.0.0.1'], sasl: { type: 'oauthbearer', tokenFile: own } };
  await expect(open(kafka, inPod)).rejects.toThrow(/^sasl.tokenFile: .* is refused/);
  const { send } = await open({ ...config, bearerTokenFile: mounted }, inPod);
  await send(['a']);
  rmSync(mounted);
  symlinkSync(own, mounted);
  await expect(send(['a'])).rejects.toThrow('is refused');
  expect(tokens()).toEqual(['mounted']);
});

test.each([
  [{ bearerToken: 'a' }, 'set bearerTokenFile or bearerToken, not both'],
  [{ headers: { Authorization: 'a' } }, 'set bearerTokenFile or an Authorization header, not both'],
  [{ sigv4: {} }, 'set bearerTokenFile or sigv4, not both'],
])('two credentials for one header are refused: %j', async (options, message) => {
  const { config } = await backend();
  await expect(open({ ...config, bearerTokenFile: join(folder(), 'token'), ...options })).rejects.toThrow(message);
});

async function issuer(tls?: object) {
  const faults: { answer?: Answer } = {};
  let issued = 0;
  const issue = () => ({ status: 200, body: JSON.stringify({ access_token: `token-${++issued}`, expires_in: 4000 }) });
  const server = await closing(startRecordingServer(() => faults.answer ?? issue(), { tls }));
  return { server, faults, oauth2: { tokenUrl: `${server.url}/token`, clientId: 'my app', clientSecret: 'hunter:22' } };
}

test("an OAuth 2 token is fetched once, through the sink's proxy, from a server with its own CA", async () => {
  const { ca, issue } = await privateCa();
  const { tokens, config } = await backend();
  const { server, oauth2 } = await issuer(await issue());
  const proxy = await closing(startProxy());
  const more = { scope: 'logs write', parameters: { audience: 'a&b' }, caCert: ca };
  const { send } = await open({ ...config, proxy: proxy.address, oauth2: { ...oauth2, ...more } });
  await Promise.all([send(['a']), send(['b'])]);
  await send(['c']);
  expect(tokens()).toEqual(['token-1', 'token-1', 'token-1']);
  expect(server.requests.map(({ path, headers, body }) => [path, headers.authorization, `${body}`])).toEqual([
    [
      '/token',
      `Basic ${btoa('my%20app:hunter%3A22')}`,
      'audience=a%26b&scope=logs+write&grant_type=client_credentials',
    ],
  ]);
  expect(proxy.asked[0].method).toBe('CONNECT');
});

test('a token is renewed early or once it is refused, and lasts through an outage of its server', async () => {
  const skip = skippingClock();
  const { state, tokens, config } = await backend();
  const { faults, oauth2 } = await issuer();
  const { send } = await open({ ...config, oauth2 });
  await send(['a']);
  skip(3100_000);
  state.status = 401;
  expect(await send(['a'])).toMatchObject({ detail: 'Bearer [redacted]' });
  state.status = 204;
  await send(['a']);
  faults.answer = { status: 503 };
  skip(3100_000);
  expect(await send(['a'])).toEqual(done);
  skip(1000_000);
  await expect(send(['a'])).rejects.toThrow(/^oauth2: 127.0.0.1:\d+: HTTP 503$/);
  expect(tokens()).toEqual(['token-1', 'token-2', 'token-3', 'token-3']);
});

test.each([
  [{ status: 401, body: '{"error":"invalid_client","error_description":"hunter:22"}' }, /HTTP 401 \(invalid_client\)$/],
  [{ status: 200, body: '<html>Sign in</html>' }, /the reply holds no access_token$/],
  [{ status: 200, body: '{"access_token":"a\\r\\nx-evil: 1"}' }, /the reply holds no access_token$/],
])('nothing is sent without a token: %j', async (answer, message) => {
  const { tokens, config } = await backend();
  const { faults, oauth2 } = await issuer();
  faults.answer = answer;
  await expect((await open({ ...config, oauth2 })).send(['a'])).rejects.toThrow(message);
  expect(tokens()).toEqual([]);
});

test('a token URL must name its scheme', () => {
  const oauth2 = { tokenUrl: 'login.test/token', clientId: 'a', clientSecret: 'b' };
  expect(problemsOf({ type: 'http', url: 'logs', oauth2 })).toEqual([
    'error oauth2.tokenUrl: must start with https:// or http://',
  ]);
});
