// Every server here is on loopback, STS too, and every key is made up or AWS's published example.
import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import aws4 from 'aws4';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { stsUrl } from '../../../src/collector/access/aws-credentials.ts';
import { scopeOf, sign } from '../../../src/collector/access/sigv4.ts';
import { readConfigFile } from '../../../src/collector/runtime/config-files.ts';
import { fakeNames, skippingClock } from '../../support/fake-network.ts';
import { privateCa } from '../../support/private-ca.ts';
import { type Answer, type Received, startRecordingServer } from '../../support/recording-server.ts';
import { closing, folder, open, problemsOf } from './support.ts';

vi.mock('../../../src/collector/runtime/config-files.ts', { spy: true });

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
  fakeNames({});
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
  vi.mocked(readConfigFile).mockReset();
});

const done = { kind: 'done' };
const example = { accessKeyId: 'AKIDEXAMPLE', secretAccessKey: 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY' };
const stubEnv = (values: object) => Object.entries(values).map(([name, value]) => vi.stubEnv(name, value));

test.each([
  ['POST /', '', '5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b'],
  ['POST /?Param1=value1', '', '28038455d6de14eafc1f9222cf5aa6f1a96197d7deb8263271d420d138af7f11'],
  ['GET /?Param2=value2&Param1=value1', '', 'b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500'],
  ['GET /?%E1%88%B4=bar', '', '2cdec8eed098649ff3a119c94853b13c643bcf08f8b0a1d91e12c9027818dd04'],
  [
    'GET /',
    '6e86291e8372ff2a2260956d9b8aae1d763fbf315fa00fa31553b73ebf194267',
    '07ec1639c89043aa0e3e2de82b96708f198cceab042d4a97044c66dd9f74e7f8',
  ],
])('%s gets the signature that AWS publishes', (line, sessionToken, signature) => {
  vi.setSystemTime('2015-08-30T12:36:00Z');
  const [method, path] = line.split(' ');
  const request = { method, path, headers: { host: 'example.amazonaws.com' }, body: Buffer.alloc(0) };
  const { headers } = sign(request, { region: 'us-east-1', service: 'service' }, { ...example, sessionToken });
  expect(headers.authorization.split('Signature=')[1]).toBe(signature);
});

/** Signs again what arrived, which gives the same only if nothing changed between signing and sending. */
function verify({ method, path, headers }: Received, secretAccessKey: string) {
  const [, accessKeyId, region, service, names] =
    /Credential=(\w+)\/\d+\/(.+?)\/(.+?)\/aws4_request, SignedHeaders=(.+?),/.exec(headers.authorization) ?? [];
  const signed = Object.fromEntries(names.split(';').map((name) => [name, headers[name]]));
  const again = aws4.sign({ method, path, region, service, headers: signed }, { accessKeyId, secretAccessKey });
  expect(headers.authorization).toBe(again.headers.Authorization);
  return { accessKeyId, region, service, names, token: signed['x-amz-security-token'] };
}

async function setUp(stsTls?: object) {
  const faults: { sts?: Answer; status?: number } = {};
  const search = await closing(
    startRecordingServer(({ headers }) => ({
      status: faults.status ?? 200,
      body: faults.status ? JSON.stringify(headers) : '{"errors":false}',
    })),
  );
  const credentials = (n: number) =>
    `<Credentials><AccessKeyId>ASIA${n}</AccessKeyId><SecretAccessKey>secret-${n}</SecretAccessKey>
    <SessionToken>session/${n}+=</SessionToken><Expiration>2000-01-01T00:00:00Z</Expiration></Credentials>`;
  const sts = await closing(
    startRecordingServer(() => faults.sts ?? { status: 200, body: credentials(sts.requests.length) }, { tls: stsTls }),
  );
  const tokenFile = join(folder(), 'token');
  writeFileSync(tokenFile, 'web-token-1');
  stubEnv({ AWS_ENDPOINT_URL_STS: sts.url, AWS_REGION: 'eu-west-1' });
  const config = { type: 'elasticsearch', hosts: [search.url], index: 'logs', sigv4: {} };
  const forms = () => sts.requests.map(({ body }) => Object.fromEntries(new URLSearchParams(String(body))));
  return { search, faults, forms, tokenFile, config };
}

test('a request is signed as it is sent, without its length', async () => {
  const { search, config } = await setUp();
  stubEnv({ AWS_ACCESS_KEY_ID: 'OUTRANKED', AWS_SECRET_ACCESS_KEY: 'outranked', AWS_SESSION_TOKEN: 'outranked' });
  const sigv4 = { ...example, region: 'us-gov-west-1', service: 'aoss' };
  const { send } = await open({ ...config, index: 'é%', parameters: { pipeline: 'a b*+' }, sigv4 });
  expect(await send(['a'])).toEqual(done);
  const [request] = search.requests;
  expect(verify(request, example.secretAccessKey)).toEqual({
    accessKeyId: 'AKIDEXAMPLE',
    region: 'us-gov-west-1',
    service: 'aoss',
    names: 'content-type;host;x-amz-content-sha256;x-amz-date',
  });
  expect(request.path).toContain('/%C3%A9%25/_bulk?pipeline=a%20b%2A%2B&');
  expect(request.headers['x-amz-content-sha256']).toBe(createHash('sha256').update(request.body).digest('hex'));
});

test('a key in the environment is used, and its token stays out of the log', async () => {
  const { search, faults, config } = await setUp();
  stubEnv({ AWS_ACCESS_KEY_ID: 'ASIAENV', AWS_SECRET_ACCESS_KEY: 'secret\n', AWS_SESSION_TOKEN: 'hunter22' });
  faults.status = 403;
  const outcome = await (await open(config)).send(['a']);
  expect(verify(search.requests[0], 'secret')).toMatchObject({ region: 'eu-west-1', service: 'es', token: 'hunter22' });
  expect(outcome).toMatchObject({ kind: 'retry', detail: expect.stringContaining('[redacted]') });
  expect(JSON.stringify(outcome)).not.toContain('hunter22');
});

test("a role's credentials are kept, and renewed with the token that the file holds by then", async () => {
  const skip = skippingClock();
  const { search, forms, tokenFile, config } = await setUp();
  stubEnv({ AWS_ROLE_ARN: 'arn:aws:iam::1:role/logs', AWS_WEB_IDENTITY_TOKEN_FILE: tokenFile });
  const { send } = await open(config);
  await send(['a']);
  writeFileSync(tokenFile, 'web-token-2');
  for (const minutes of [30, 20]) {
    skip(minutes * 60_000);
    expect(await send(['a'])).toEqual(done);
  }
  const form = { Action: 'AssumeRoleWithWebIdentity', RoleArn: 'arn:aws:iam::1:role/logs' };
  expect(forms()).toMatchObject([1, 2].map((n) => ({ ...form, WebIdentityToken: `web-token-${n}` })));
  expect([1, 1, 2].map((n, at) => verify(search.requests[at], `secret-${n}`).token)).toEqual(
    [1, 1, 2].map((n) => `session/${n}+=`),
  );
});

test("STS's refusal is named, and nothing is sent unsigned", async () => {
  const { search, faults, tokenFile, config } = await setUp();
  await expect((await open(config)).send(['a'])).rejects.toThrow('sigv4: no credentials');
  faults.sts = { status: 403, body: '<Error><Code>AccessDenied</Code><Message>web-token-1</Message></Error>' };
  const { send } = await open({ ...config, sigv4: { roleArn: 'role', webIdentityTokenFile: tokenFile } });
  await expect(send(['a'])).rejects.toThrow(/^sigv4: 127.0.0.1:\d+: HTTP 403 \(AccessDenied\)$/);
  expect(search.requests).toEqual([]);
});

test("a sink's TLS options cannot hand the web identity token to another server", async () => {
  const { ca, issue } = await privateCa();
  const { forms, tokenFile, config } = await setUp(await issue());
  const sigv4 = { roleArn: 'role', webIdentityTokenFile: tokenFile };
  const { send } = await open({ ...config, sigv4, tls: { caCert: ca, insecureSkipVerify: true } });
  await expect(send(['a'])).rejects.toThrow('certificate');
  expect(forms()).toEqual([]);
});

test("in a Pod, the token that EKS mounts can be read, and the sidecar's own cannot", async () => {
  const { forms, config } = await setUp();
  const home = folder();
  const own = join(home, 'token/token');
  mkdirSync(join(home, 'token'));
  writeFileSync(own, 'own');
  stubEnv({ TAILCAR_HOME: home, AWS_ROLE_ARN: 'role', AWS_WEB_IDENTITY_TOKEN_FILE: own });
  const sendInPod = async (sigv4: object) => (await open({ ...config, sigv4 }, { trusted: false })).send(['a']);
  await expect(sendInPod({})).rejects.toThrow('is refused');
  await expect(sendInPod({ webIdentityTokenFile: own })).rejects.toThrow('is refused');

  const eks = '/var/run/secrets/eks.amazonaws.com/serviceaccount/token';
  vi.mocked(readConfigFile).mockImplementation((path, trusted) => Buffer.from(`${path} ${trusted}`));
  stubEnv({ AWS_WEB_IDENTITY_TOKEN_FILE: eks });
  await sendInPod({});
  expect(forms()).toMatchObject([{ WebIdentityToken: `${eks} true` }]);
});

test.each([
  ['search-logs-abc.eu-north-1.es.amazonaws.com', 'eu-north-1', 'es', 'sts.eu-north-1.amazonaws.com'],
  ['abc.us-east-1.aoss.amazonaws.com', 'us-east-1', 'aoss', 'sts.us-east-1.amazonaws.com'],
  ['vpc-logs-abc.cn-north-1.es.amazonaws.com.cn', 'cn-north-1', 'es', 'sts.cn-north-1.amazonaws.com.cn'],
])('the name %s gives the region and service', (host, region, service, sts) => {
  stubEnv({ AWS_REGION: 'eu-west-1' });
  expect(scopeOf({}, new URL(`https://${host}`))).toEqual({ region, service });
  expect(stsUrl(region).origin).toBe(`https://${sts}`);
});

test.each([
  [{ region: 'evil.test/' }, 'sigv4.region: must be a region'],
  [{ region: 's3-us-west-2' }, 'sigv4.region: must be a region'],
  [{ service: 'iam' }, 'sigv4.service: "iam" is not supported'],
  [{ accessKeyId: 'a' }, 'must be set together'],
  [{ ...example, roleArn: 'a' }, 'set an access key or a role, not both'],
])('%j is an error', (sigv4, message) => {
  expect(problemsOf({ type: 'http', url: 'logs', sigv4 })).toEqual([expect.stringContaining(message)]);
});
