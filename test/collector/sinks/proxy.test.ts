import { afterEach, describe, expect, test, vi } from 'vitest';
import { fakeNames } from '../../support/fake-network.ts';
import { privateCa } from '../../support/private-ca.ts';
import { startProxy } from '../../support/proxy-server.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { closing, open, problemsOf, rawServer } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

const done = { kind: 'done' };
const { ca, issue } = await privateCa();
const [forProxy, forLogs, client] = [await issue(), await issue('logs.test'), await issue('sidecar')];
const tls = { caCert: ca, clientCert: client.cert, clientKey: client.key };
const failureOf = (sending: Promise<unknown>) => sending.then(JSON.stringify, String);

describe.each([
  ['http', 'http'],
  ['https', 'http'],
  ['http', 'https'],
  ['https', 'https'],
])('%s through an %s proxy', (scheme, proxyScheme) => {
  async function setUp(userinfo: string, status = (): number => 204) {
    fakeNames({});
    const secure = scheme === 'https' ? { tls: { ...forLogs, ca, requestCert: true } } : {};
    const server = await closing(startRecordingServer(() => ({ status: status() }), secure));
    const proxy = await closing(
      startProxy({ login: 'me:p@ss/word', ...(proxyScheme === 'https' && { tls: forProxy }) }),
    );
    const host = `logs.test:${server.port}`;
    vi.stubEnv('HTTPS_PROXY', `${proxyScheme}://${userinfo}@${proxy.address}\n`);
    const config = { type: 'http', url: `${scheme}://${host}/in?a=b`, bearerToken: 'for-logs', tls };
    return { server, proxy, host, ...(await open({ ...config, proxy: '${_env.HTTPS_PROXY}' })) };
  }

  test('arrives, with each credential at its own server, and the name left to the proxy', async () => {
    const { server, proxy, host, send } = await setUp('me:p%40ss%2Fword');
    expect([await send(['a']), await send(['b'])]).toEqual([done, done]);
    expect(server.requests[1]).toMatchObject({ path: '/in?a=b', headers: { host, authorization: 'Bearer for-logs' } });
    expect(server.requests[1].headers).not.toHaveProperty('proxy-authorization');
    const asked = proxy.asked.map(({ method, url, headers }) => [method, url, headers.authorization]);
    const plain = ['POST', `http://${host}/in?a=b`, 'Bearer for-logs'];
    expect(asked).toEqual(scheme === 'https' ? [['CONNECT', host, undefined]] : [plain, plain]);
  });

  test("names the proxy's refusal, and not its password", async () => {
    const { server, proxy, send } = await setUp('me:hunter22');
    const failure = await failureOf(send(['a']));
    expect(failure).toContain(`through the proxy ${proxy.address}`);
    expect(failure).toMatch(/407.*check the proxy's credentials/);
    expect(failure).not.toMatch(new RegExp(`hunter22|${btoa('me:hunter22')}`));
    expect(server.requests).toEqual([]);
  });

  test('retries on a new connection to the proxy', async () => {
    const statuses = [503];
    const { proxy, send } = await setUp('me:p%40ss%2Fword', () => statuses.pop() ?? 204);
    expect([await send(['a']), await send(['a'])]).toMatchObject([{ kind: 'retry' }, done]);
    expect(new Set(proxy.asked.map(({ socket }) => socket)).size).toBe(2);
  });
});

test("the server's certificate is checked inside the tunnel, and the proxy's whatever the sink allows", async () => {
  const server = await closing(startRecordingServer(undefined, { tls: forLogs }));
  const [plain, secure] = [await closing(startProxy()), await closing(startProxy({ tls: forLogs }))];
  const through = async (proxy: string, name: string, tls: object) =>
    failureOf((await open({ type: 'http', url: `https://${name}:${server.port}`, proxy, tls })).send(['a']));
  expect(await through(plain.address, 'other.test', { caCert: ca })).toContain('does not match');
  expect(await through(plain.address, '127.0.0.1', { caCert: ca })).toContain('does not match');
  const lax = { caCert: ca, insecureSkipVerify: true, serverName: 'logs.test' };
  expect(await through(`https://${secure.address}`, 'logs.test', lax)).toContain('does not match');
  expect([server.requests, secure.asked]).toEqual([[], []]);
});

test.each([
  ['says nothing', undefined, 'no connection within 1s'],
  ['hangs up', '', 'through the proxy'],
  ['is not HTTP', 'SSH-2.0-OpenSSH\r\n', 'through the proxy'],
  ['forbids the host', 'HTTP/1.1 403 Forbidden\r\n\r\n', 'the proxy answered CONNECT with 403'],
  ['opens the tunnel and drops it', 'HTTP/1.1 200 OK\r\n\r\n', 'through the proxy'],
])('a proxy that %s fails the attempt, and leaves no socket', async (_, reply, message) => {
  const proxy = await rawServer((socket) => socket.once('data', () => reply === undefined || socket.end(reply)));
  const timeout = reply === undefined ? '1s' : '30s';
  const { send } = await open({ type: 'http', url: 'https://logs.test', proxy: proxy.url, timeout });
  await expect(send(['a'])).rejects.toThrow(message);
  await expect.poll(() => proxy.sockets.map(({ destroyed }) => destroyed)).toEqual([true]);
});

test.each([{}, { proxy: '' }])('with %j, proxy variables change nothing', async (options) => {
  const [server, proxy] = [await closing(startRecordingServer()), await closing(startProxy())];
  for (const name of ['HTTP_PROXY', 'http_proxy', 'ALL_PROXY']) vi.stubEnv(name, `http://${proxy.address}`);
  expect(await (await open({ type: 'http', url: server.url, ...options })).send(['a'])).toEqual(done);
  expect(proxy.asked).toEqual([]);
});

test.each([
  ['socks5://proxy:1080', 'must be an http or https URL'],
  ['http://me:22/hunter22@proxy', 'percent-encode a password'],
  ['http://me:hunter22#@proxy', 'must be a URL'],
])('%s is refused without being quoted', (proxy, message) => {
  const problems = problemsOf({ type: 'http', url: 'logs', proxy });
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).toMatch(/^error proxy: (?!.*hunter22)/);
});
