import { expect, test } from 'vitest';
import { parseOptions } from '../../../src/language/schema/parse.ts';
import { sinkSchema } from '../../../src/language/sinks/index.ts';
import { problemsOf } from './support.ts';

const es = { type: 'elasticsearch', hosts: ['es:9200'], index: 'logs' };
const kafka = { type: 'kafka', brokers: ['kafka:9092'] };
const franz = { ...kafka, type: 'franzKafka' };
const secret = '${_secret.Team.KEY}';

test.each(['pulsar', 'sls', 'rocketmq'])("Loggie's %s sink is refused by name", (type) => {
  expect(problemsOf({ type, host: 'a' })).toEqual([
    `error type: "${type}" is not supported (supported: elasticsearch, kafka, franzKafka, loki, otlp, http, zinc, grpc, alertWebhook, file, dev)`,
  ]);
});

test.each([
  [{ ...es, hosts: [] }, 'hosts: must not be empty'],
  [{ ...es, hosts: ['ftp://u:hunter22@es'] }, 'hosts[0]: must be an http or https URL'],
  [{ ...es, hosts: ['http://u:hunter22@es:port'] }, 'hosts[0]: must be a URL'],
  [{ ...es, index: 'Logs' }, 'index: is not a valid index name: it has an upper-case letter'],
  [{ ...es, index: 'logs-${+YYYY.Jan}' }, 'upper-case'],
  [{ ...es, index: '${_k8s.pod.name}' }, 'put ${_k8s.pod.name} in typePodFields'],
  [{ ...es, headers: { a: 'hunter22\r\nb: c' } }, 'headers.a: must be printable ASCII on one line'],
  [{ ...es, headers: { 'a\r\nb': 'c' } }, 'headers: a header name holds'],
  [{ ...es, headers: { 'Content-Length': '1' } }, 'Content-Length is set by the HTTP client'],
  [{ ...es, timeout: 30 }, 'timeout: must be from 1ms to 1h, with its unit'],
  [{ ...es, exactlyOnce: true, documentId: '${id}' }, 'set exactlyOnce or documentId, not both'],
  [{ ...es, ifRenderIndexFailed: { dropEvent: false } }, 'dropEvent: false needs defaultIndex'],
  [{ ...es, tls: { clientKey: 'hunter22' } }, 'tls.clientKey: must be PEM text'],
  [{ ...es, tls: { clientCertFile: '/a' } }, 'tls: a client certificate and its key must be set together'],
  [{ ...kafka, brokers: ['http://kafka'] }, 'brokers[0]: must be host:port'],
  [{ ...kafka, topic: 'a b' }, 'topic: is not a valid topic name'],
  [{ ...kafka, sasl: { password: 'hunter22' } }, 'SASL needs a type'],
  [{ ...franz, sasl: { enabled: true, mechanism: 'GSSAPI' } }, 'sasl.mechanism: "GSSAPI" is not supported'],
  [{ type: 'loki', url: 'loki', labels: { 'a.b': 'c' } }, '"a.b" is not a label name'],
  [{ ...es, deadLetter: { ...es, index: 'A' } }, 'deadLetter.index: is not a valid index name'],
  [{ ...es, deadLetter: { ...es, apiKey: 'a', bearerTokenFile: '/a' } }, 'deadLetter: set bearerTokenFile or apiKey'],
  [{ ...es, deadLetter: 'other' }, 'deadLetter: must be a map'],
  [{ ...es, deadLetter: es, deadLetterRef: 'other' }, 'set deadLetter or deadLetterRef, not both'],
  [{ type: 'file', filename: '/logs/' }, 'it must name a file'],
])('error %#: %j', (config, message) => {
  const problems = problemsOf(config);
  expect(problems).toEqual([expect.stringContaining(message)]);
  expect(problems[0]).toMatch(/^error (?!.*hunter22)/);
});

test('options that have no effect are reported and do not stop a sink', () => {
  expect(problemsOf({ ...kafka, requiredAcks: 0, topci: 'a' })).toEqual([
    'warning requiredAcks: has no effect: a write always waits for all in-sync replicas',
    expect.stringMatching(/^warning topci: unknown key.*topic/),
  ]);
});

test('a second sink gets the same warnings, and has no third', () => {
  expect(problemsOf({ ...es, deadLetter: { ...kafka, requiredAcks: 0, deadLetter: es } })).toEqual([
    expect.stringMatching(/^warning deadLetter.requiredAcks: has no effect/),
    'warning deadLetter.deadLetter: unknown key, ignored',
  ]);
});

test.each([
  { ...es, hosts: [secret, `https://u:${secret}@es`], index: secret, apiKey: secret, headers: { a: secret } },
  { ...es, tls: { caCert: secret, clientCert: secret, clientKey: secret } },
  { ...kafka, brokers: [secret], topic: secret, sasl: { type: 'plain', username: secret, password: secret } },
  { ...franz, security: { 'security.protocol': 'SASL_SSL', 'sasl.mechanism': 'PLAIN', 'sasl.jaas.config': secret } },
  { type: 'loki', url: secret, tenantId: secret },
])('references to Secrets pass before the webhook fills them in: %#', (config) => {
  expect(problemsOf(config)).toEqual([]);
});

test.each([
  [{ ...kafka, sasl: { type: 'scram', userName: 'u', password: 'p"=' } }, 'SCRAM-SHA-512', false],
  [{ ...kafka, sasl: { type: 'plain', username: 'u', password: 'p"=' }, tls: { caCertFiles: '/ca' } }, 'PLAIN', true],
  [{ ...franz, sasl: { enabled: true, mechanism: 'PLAIN', username: 'u', password: 'p"=' } }, 'PLAIN', false],
  [
    {
      ...franz,
      security: {
        'security.protocol': 'SASL_SSL',
        'sasl.mechanism': 'SCRAM-SHA-256',
        'sasl.jaas.config': 'a.b.ScramLoginModule required username="u" password="p\\"=";',
      },
    },
    'SCRAM-SHA-256',
    true,
  ],
])("Loggie's ways to write Kafka security come to the same: %#", (config, mechanism, hasTls) => {
  const { sasl, tls } = parseOptions(sinkSchema, config).value;
  expect([sasl, tls !== undefined]).toEqual([{ mechanism, username: 'u', password: 'p"=' }, hasTls]);
});
