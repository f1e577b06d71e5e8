import { expect, test } from 'vitest';
import { formatProblem } from '../../../src/language/schema/problems.ts';
import { borrowedCredentials } from '../../../src/language/sinks/tenant-credentials.ts';

const judge = (sink: object) => borrowedCredentials(sink, '/tailcar/secrets').map(formatProblem);

test.each([
  '/vault/secrets/db.token',
  '/tailcar/secrets/tls/password',
  '/tailcar/secrets/service-account/token',
  '/tailcar/secrets/../a.token',
  '/tailcar/secrets/a/../../logs/a.token',
  '/tailcar/secrets/a/${_env.X}.token',
  '/tailcar/secrets-a/b.token',
  'tailcar/secrets/a/b.token',
  7,
])('a LogConfig cannot read %j as a token', (file) => {
  expect(judge({ bearerTokenFile: file, deadLetter: { sasl: { tokenFile: file } } })).toEqual([
    expect.stringMatching(/^bearerTokenFile: .*\/tailcar\/secrets\/NAME\/KEY\.token/),
    expect.stringMatching(/^deadLetter\.sasl\.tokenFile: /),
  ]);
});

test.each([{}, { region: 'eu-west-1' }, { accessKeyId: null }, { roleArn: 'a', webIdentityTokenFile: '/a' }])(
  "a LogConfig cannot sign with the Pod's identity by %j",
  (sigv4) => {
    expect(judge({ sigv4 })).toEqual([expect.stringMatching(/^sigv4: .*the Pod's AWS identity/)]);
  },
);

test.each([
  { bearerTokenFile: '/tailcar/secrets/team.a/loki.token' },
  { sasl: { tokenFile: '/tailcar/secrets/kafka/writer.token' } },
  { sigv4: { accessKeyId: '${_env.ID}', secretAccessKey: '${_env.KEY}' } },
  { sigv4: null, bearerTokenFile: null, sasl: null },
])('a LogConfig can have %j', (sink) => {
  expect(judge(sink)).toEqual([]);
});
