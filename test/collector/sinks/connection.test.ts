// What all HTTP sinks share: credentials, TLS, compression and redirects.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { privateCa } from '../../support/private-ca.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { closing, folder, open } from './support.ts';

afterEach(() => vi.unstubAllEnvs());

const accept = () => ({ status: 200, body: '{"errors":false}' });
const basic = (pair: string) => `Basic ${Buffer.from(pair).toString('base64')}`;
const configs: Record<string, (url: string) => object> = {
  elasticsearch: (url) => ({ type: 'elasticsearch', hosts: [url], index: 'logs' }),
  loki: (url) => ({ type: 'loki', url }),
  otlp: (url) => ({ type: 'otlp', url }),
  http: (url) => ({ type: 'http', url }),
  zinc: (host) => ({ type: 'zinc', host, password: 'zinc-password' }),
};
const { ca, issue } = await privateCa();
const [serving, client] = [await issue(), await issue('sidecar')];

describe.each(Object.entries(configs))('%s', (_type, config) => {
  test('uses a private CA, a client certificate, gzip and values from the environment', async () => {
    const server = await closing(startRecordingServer(accept, { tls: { ...serving, ca, requestCert: true } }));
    for (const [name, value] of Object.entries({ URL: server.url, KEY: client.key, PASS: 'pä:ss', TEAM: 'red\n' })) {
      vi.stubEnv(name, value);
    }
    const { send } = await open({
      ...config('${_env.URL}'),
      username: 'u',
      password: '${_env.PASS}',
      headers: { 'X-Team': '${_env.TEAM}' },
      compress: true,
      tls: { caCert: ca, clientCert: client.cert, clientKey: '${_env.KEY}' },
    });
    expect(await send(['hello'])).toEqual({ kind: 'done' });
    const [{ headers, body }] = server.requests;
    expect(headers).toMatchObject({ authorization: basic('u:pä:ss'), 'x-team': 'red', 'content-encoding': 'gzip' });
    expect(String(body)).toContain('hello');
  });

  test('refuses a server that it does not trust', async () => {
    const server = await closing(startRecordingServer(accept, { tls: serving }));
    await expect((await open(config(server.url))).send(['a'])).rejects.toThrow(/certificate/);
    expect(server.requests).toEqual([]);
  });

  test('follows no redirect', async () => {
    const elsewhere = await closing(startRecordingServer(accept));
    const server = await closing(startRecordingServer(() => ({ status: 307, headers: { location: elsewhere.url } })));
    const outcome = await (await open(config(server.url))).send(['a']);
    expect(outcome).toMatchObject({ kind: 'retry', reason: expect.stringContaining('redirects are not followed') });
    expect(elsewhere.requests).toEqual([]);
  });

  test('waits out a 401, and shows no secret even if the server repeats them', async () => {
    const echo = await closing(
      startRecordingServer(({ headers, path }) => ({ status: 401, body: JSON.stringify([headers, path]) })),
    );
    const url = `${echo.url}/?token=query-secret`;
    const { send } = await open({ ...config(url), password: 'hunter22', headers: { 'x-key': 'Key header-secret' } });
    const outcome = await send(['a']);
    expect(outcome).toMatchObject({ kind: 'retry', detail: expect.stringContaining('[redacted]') });
    const encoded = echo.requests[0].headers.authorization?.slice('Basic '.length);
    expect(JSON.stringify(outcome)).not.toMatch(new RegExp(`hunter22|-secret|${encoded}`));
  });

  test("waits out a TLS port's 400 to plain HTTP", async () => {
    const body = 'Client sent an HTTP request to an HTTPS server.';
    const server = await closing(startRecordingServer(() => ({ status: 400, body })));
    expect(await (await open(config(server.url))).send(['a'])).toMatchObject({ kind: 'retry' });
  });
});

test.each([
  [{ apiKey: 'a2V5', serviceToken: 't', username: 'u', password: 'p' }, 'ApiKey a2V5'],
  [{ apiKey: 'id:key' }, 'ApiKey aWQ6a2V5'],
  [{ serviceToken: 't', username: 'u', password: 'p' }, 'Bearer t'],
  [{ bearerToken: 'b\n' }, 'Bearer b'],
  [{ username: 'u', password: 1234 }, basic('u:1234')],
  [{ headers: { Authorization: 'Custom x' } }, 'Custom x'],
  [{}, basic('url user:p@ss')],
])('credentials %j', async (options, authorization) => {
  const server = await closing(startRecordingServer(accept));
  const { send } = await open({ ...configs.elasticsearch(`url%20user:p%40ss@127.0.0.1:${server.port}`), ...options });
  await send(['a']);
  expect(server.requests[0].headers.authorization).toBe(authorization);
});

test.each([
  [{ password: '${_env.NO_SUCH}' }, 'password: the environment variable NO_SUCH is not set'],
  [{ password: '${_secret.es.password}' }, 'password: ${_secret.es.password} is filled in only by the webhook'],
  [{ headers: { a: '${_env.BAD}' } }, 'headers.a: must be printable ASCII on one line'],
  [{ url: '${_env.BAD}' }, 'url: must be a URL'],
  [{ tls: { caCert: '${_env.BAD}' } }, 'tls.caCert: holds no PEM block'],
  [{ tls: { caCert: '-----BEGIN CERTIFICATE-----' } }, 'tls.caCert: '],
  [{ tls: { caCertFiles: '/no/such.pem' } }, 'tls.caCert: ENOENT'],
  [{ tls: { clientCert: client.cert, clientKey: serving.key } }, /tls.clientCert: .*mismatch/],
])('a sink does not open with bad setting %#, and says which without its value', async (options, message) => {
  vi.stubEnv('BAD', 'hunter22\r\nx-evil: 1');
  const server = await closing(startRecordingServer());
  const opening = open({ ...configs.http(server.url), ...options });
  await expect(opening).rejects.toThrow(message);
  await expect(opening).rejects.not.toThrow('hunter22');
});

test("the server's name is checked, unless the config says otherwise", async () => {
  const server = await closing(startRecordingServer(accept, { tls: await issue('logs.example') }));
  const sendWith = async (tls: object) => (await open({ ...configs.http(server.url), tls })).send(['a']);
  await expect(sendWith({ caCert: ca })).rejects.toThrow('does not match');
  expect(await sendWith({ caCert: ca, serverName: 'logs.example' })).toEqual({ kind: 'done' });
  expect(await sendWith({ insecureSkipVerify: true })).toEqual({ kind: 'done' });
});

test('a server that wants a client certificate gets nothing without one', async () => {
  const server = await closing(startRecordingServer(accept, { tls: { ...serving, ca, requestCert: true } }));
  await expect((await open({ ...configs.http(server.url), tls: { caCert: ca } })).send(['a'])).rejects.toThrow();
  expect(server.requests).toEqual([]);
});

test('certificate files are read again for each connection, as Windows saves them too', async () => {
  const server = await closing(startRecordingServer(accept, { tls: { ...serving, ca, requestCert: true } }));
  const directory = folder();
  const [caCertPath, clientCertFile, clientKeyFile] = ['ca', 'crt', 'key'].map((name) => join(directory, name));
  writeFileSync(caCertPath, (await privateCa('old CA')).ca);
  writeFileSync(clientCertFile, `\ufeff${client.cert}`);
  writeFileSync(clientKeyFile, client.key);
  const { send } = await open({
    ...configs.elasticsearch(server.url),
    caCertPath,
    tls: { clientCertFile, clientKeyFile },
  });
  await expect(send(['a'])).rejects.toThrow(/certificate/);
  writeFileSync(caCertPath, 'half written');
  await expect(send(['a'])).rejects.toThrow('holds no PEM block');
  writeFileSync(caCertPath, `\ufeff${ca.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(await send(['a'])).toEqual({ kind: 'done' });
});
