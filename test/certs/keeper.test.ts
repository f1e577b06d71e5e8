import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:tls';
import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { type ServingCertificate, splitPem } from '../../certs/certificate.ts';
import { handoverMs } from '../../certs/handover.ts';
import { dayMs, issueAuthority, issueServing, localCertificates } from '../../certs/issue.ts';
import { CertificateKeeper } from '../../certs/keeper.ts';
import { retirementMs } from '../../certs/publish.ts';
import { renewAnnotation } from '../../certs/secret.ts';
import { certificateSettings } from '../../certs/settings.ts';
import { FakeApi } from './fake-api.ts';

const dnsNames = ['tailcar.logs.svc', 'tailcar-relay.logs.svc'];
const readOnly = { namespace: 'logs', secretName: 'tls', dnsNames, publish: {} };
const external = { ...readOnly, publish: { mutating: 'tailcar', validating: 'tailcar' } };
const selfManaged = { ...external, issue: { caDays: 3650, servingDays: 365 } };

const now = new Date();
const after = (ms: number) => new Date(now.getTime() + ms);
const daysAgo = (days: number) => after(-days * dayMs);

function replica(api: FakeApi, settings = selfManaged, relayApi = undefined) {
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const keeper = new CertificateKeeper(api, settings, log, () => relayApi);
  const at = async (time: Date) => {
    await keeper.refresh(time);
    return keeper.certificate;
  };
  return { at, logged };
}

/** A real TLS handshake: `trusted`, or the code that the client refuses with. */
async function handshake({ key, chain }: ServingCertificate, ca: string, servername = dnsNames[0]) {
  const server = createServer({ key, cert: chain }, (socket) => socket.end()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const socket = connect({ host: '127.0.0.1', port: server.address().port, ca, servername });
  try {
    await once(socket, 'secureConnect');
    return 'trusted';
  } catch (error) {
    return error.code;
  } finally {
    socket.destroy();
    server.close();
  }
}

async function outsideSecret(names = dnsNames, issued = now) {
  const authority = await issueAuthority({ now: issued, days: 90 });
  const serving = await issueServing(authority, names, { now: issued, days: 30 });
  return { 'ca.crt': authority.certificate, 'tls.crt': serving.certificate, 'tls.key': serving.key };
}

describe('self-managed', () => {
  test('replicas that start at once agree on one CA, and publish it to every webhook', async () => {
    const api = new FakeApi();
    const served = await Promise.all([1, 2, 3].map(() => replica(api).at(now)));
    expect(api.secretWrites).toBe(1);
    expect(new Set(served.map(({ chain }) => chain)).size).toBe(1);
    const { caBundle } = served[0];
    expect(api.bundles).toEqual({ mutating: [caBundle, caBundle], validating: [caBundle] });
    for (const name of dnsNames) expect(await handshake(served[0], caBundle, name)).toBe('trusted');
    expect(await handshake(served[0], caBundle, 'other.logs.svc')).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('writes nothing until a third of the life is left, then renews under the same CA', async () => {
    const api = new FakeApi();
    const { at } = replica(api);
    const first = await at(daysAgo(250));
    expect(await at(daysAgo(10))).toEqual(first);
    expect([api.secretWrites, api.bundleWrites]).toEqual([1, 2]);

    const second = await at(now);
    expect(second.key).not.toBe(first.key);
    expect(second.caBundle).toBe(first.caBundle);
    expect(await handshake(second, first.caBundle)).toBe('trusted');
  });

  test('after the CA is renewed, clients with the old, the new or both CAs all connect', async () => {
    const { at } = replica(new FakeApi());
    const first = await at(daysAgo(2500));
    const second = await at(now);
    const [newCa, oldCa] = splitPem(second.caBundle);
    expect(oldCa).toBe(first.caBundle);
    for (const ca of [oldCa, newCa, second.caBundle]) expect(await handshake(second, ca)).toBe('trusted');
  });

  test('a client that knows only the first CA connects after three renewals on request', async () => {
    const api = new FakeApi();
    const { at } = replica(api);
    const first = await at(now);
    let latest = first;
    for (let round = 0; round < 3; round++) {
      api.store(api.secret.data, { [renewAnnotation]: 'ca', kept: 'yes' });
      latest = await at(now);
    }
    expect(api.secret.annotations).toEqual({ kept: 'yes' });
    expect(splitPem(latest.caBundle)).toHaveLength(4);
    for (const ca of splitPem(latest.caBundle)) expect(await handshake(latest, ca)).toBe('trusted');
    expect(await handshake(first, api.bundles.mutating[0])).toBe('trusted');
  });

  test('over ten years of upkeep, expired CAs leave the bundle and the chain', async () => {
    const { at } = replica(new FakeApi(), { ...selfManaged, issue: { caDays: 900, servingDays: 365 } });
    let latest: ServingCertificate;
    for (let days = 3650; days >= 0; days -= 50) {
      latest = await at(daysAgo(days));
      expect(latest.expiresAt.getTime()).toBeGreaterThan(daysAgo(days - 50).getTime());
    }
    expect(splitPem(latest.caBundle).length).toBeLessThanOrEqual(2);
    expect(splitPem(latest.chain).length).toBeLessThanOrEqual(2);
    expect(await handshake(latest, latest.caBundle)).toBe('trusted');
  });

  test('a serving life longer than the CA has left causes no endless renewal', async () => {
    const api = new FakeApi();
    const { at } = replica(api, { ...selfManaged, issue: { caDays: 30, servingDays: 365 } });
    await at(daysAgo(5));
    await at(now);
    expect(api.secretWrites).toBe(1);
  });

  test('refills a Secret that was deleted and made anew, and an emptied caBundle', async () => {
    const api = new FakeApi();
    const { at, logged } = replica(api);
    const first = await at(now);
    api.secret = undefined;
    expect(await at(now)).toEqual(first);
    expect(logged.join()).toContain('create it empty');
    api.store({});
    api.bundles.validating = [''];
    expect(await at(now)).toEqual(first);
    expect(api.secret.data['tls.crt']).toBe(first.chain);
    expect(api.bundles.validating).toEqual([first.caBundle]);
  });

  test.each([
    ['tls.key', 'junk'],
    ['tls.crt', '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n'],
  ])('a damaged %s is reissued under the same CA', async (key, text) => {
    const api = new FakeApi();
    const first = await replica(api).at(now);
    api.store({ ...api.secret.data, [key]: text });
    expect(await handshake(await replica(api).at(now), first.caBundle)).toBe('trusted');
  });

  test('a new Service name is added under the same CA, and an older replica does not undo it', async () => {
    const api = new FakeApi();
    const older = replica(api, { ...selfManaged, dnsNames: [dnsNames[0]] });
    const first = await older.at(now);
    await replica(api).at(now);
    expect(await handshake(await older.at(now), first.caBundle, dnsNames[1])).toBe('trusted');
    expect(api.secretWrites).toBe(2);
  });

  test('a Secret of a newer format is served and never rewritten', async () => {
    const api = new FakeApi();
    api.store({ ...(await outsideSecret()), version: '2' });
    expect((await replica(api).at(now)).chain).toBe(api.secret.data['tls.crt']);
    expect(api.secretWrites).toBe(0);
  });

  test('keeps serving through an API outage, and logs each problem once and no key', async () => {
    const api = new FakeApi();
    const { at, logged } = replica(api);
    const first = await at(now);
    api.failure = new Error('connection refused');
    await at(now);
    expect(await at(now)).toEqual(first);
    expect(logged.filter((line) => line.includes('cannot use Secret logs/tls: connection refused'))).toHaveLength(1);
    expect(logged.join()).not.toContain('PRIVATE KEY');
  });
});

describe("the relay's own certificate", () => {
  const [webhookName, relayName] = dnsNames;
  const apart = { ...selfManaged, dnsNames: [webhookName], relay: { secretName: 'relay-tls', dnsNames: [relayName] } };

  function installation(api = new FakeApi()) {
    const relayApi = new FakeApi();
    const [webhook, relay] = [replica(api, apart, relayApi), replica(relayApi, { ...readOnly, dnsNames: [relayName] })];
    const at = async (time) => ({ webhook: await webhook.at(time), relay: await relay.at(time) });
    return { api, relayApi, at, logged: webhook.logged };
  }

  test("comes with no CA key, and cannot pass for the webhook's", async () => {
    const { relayApi, at } = installation();
    const { webhook, relay } = await at(now);
    expect(Object.keys(relayApi.secret.data).sort()).toEqual(['ca.crt', 'tls.crt', 'tls.key', 'version']);
    expect(relay.key).not.toBe(webhook.key);
    expect(await handshake(relay, webhook.caBundle, relayName)).toBe('trusted');
    expect(await handshake(relay, webhook.caBundle, webhookName)).toBe('ERR_TLS_CERT_ALTNAME_INVALID');
  });

  test('is renewed when due, on request and with the CA, and is otherwise left alone', async () => {
    const { api, relayApi, at } = installation();
    const first = await at(daysAgo(250));
    await at(daysAgo(10));
    expect(relayApi.secretWrites).toBe(1);
    await at(now);
    relayApi.store(relayApi.secret.data, { [renewAnnotation]: 'serving' });
    await at(now);
    api.store(api.secret.data, { [renewAnnotation]: 'ca' });
    const { webhook, relay } = await at(now);
    expect([relayApi.secretWrites, relayApi.secret.annotations]).toEqual([4, {}]);
    for (const ca of [first.webhook.caBundle, splitPem(webhook.caBundle)[0]]) {
      expect(await handshake(relay, ca, relayName)).toBe('trusted');
    }
  });

  test("is issued from a released Secret, which stays as it is, and that Secret's sidecars trust both", async () => {
    const released = JSON.parse(readFileSync('test/certs/fixtures/secret-v1.json', 'utf8'));
    const { api, at } = installation();
    api.store(released);
    const { webhook, relay } = await at(now);
    expect([api.secretWrites, webhook.chain]).toEqual([0, released['tls.crt']]);
    expect(splitPem(released['ca.crt'])).toHaveLength(2);
    for (const ca of splitPem(released['ca.crt'])) {
      expect([await handshake(webhook, ca), await handshake(relay, ca, relayName)]).toEqual(['trusted', 'trusted']);
    }
  });

  test('does not hold up the webhook when its Secret is missing', async () => {
    const { relayApi, at, logged } = installation();
    relayApi.secret = undefined;
    expect((await at(now)).webhook).toBeDefined();
    expect(logged.join()).toContain('cannot keep Secret logs/relay-tls current: it does not exist');
  });
});

describe('issued by someone else', () => {
  test('a read-only replica waits for the Secret and writes nothing', async () => {
    const api = new FakeApi();
    const { at, logged } = replica(api, readOnly);
    expect(await at(now)).toBeUndefined();
    expect(logged.join()).toContain('not filled in yet');
    api.store(await outsideSecret());
    expect((await at(now)).chain).toBe(api.secret.data['tls.crt']);
    expect([api.secretWrites, api.bundleWrites]).toEqual([0, 0]);
  });

  test('an unrelated CA is announced before it is used, and the old one is retired later', async () => {
    const api = new FakeApi();
    const { at } = replica(api, external);
    api.store(await outsideSecret());
    const first = await at(now);
    const next = await outsideSecret();
    api.store(next);

    const announcing = await at(now);
    expect(announcing.chain).toBe(first.chain);
    const switched = await at(after(handoverMs));
    expect(switched.chain).toBe(next['tls.crt']);
    expect(await handshake(switched, announcing.caBundle)).toBe('trusted');
    expect(await handshake(first, api.bundles.mutating[0])).toBe('trusted');

    await at(after(handoverMs + retirementMs));
    expect(api.bundles.mutating[0]).toBe(next['ca.crt']);
  });

  test('PEM saved with CRLF and a BOM is accepted', async () => {
    const api = new FakeApi();
    const entries = Object.entries(await outsideSecret());
    api.store(Object.fromEntries(entries.map(([key, text]) => [key, `\uFEFF${text.replaceAll('\n', '\r\n')}`])));
    const served = await replica(api, external).at(now);
    expect(await handshake(served, api.bundles.mutating[0])).toBe('trusted');
  });

  test.each([
    ['ca.crt holds no PEM certificate', async () => ({ ...(await outsideSecret()), 'ca.crt': '' })],
    [
      'tls.key is not the PEM key',
      async () => ({ ...(await outsideSecret()), 'tls.key': (await outsideSecret())['tls.key'] }),
    ],
    ['not signed by any CA', async () => ({ ...(await outsideSecret()), 'ca.crt': (await outsideSecret())['ca.crt'] })],
    ['not valid for tailcar-relay.logs.svc', () => outsideSecret([dnsNames[0]])],
    ['tls.crt expired at', () => outsideSecret(dnsNames, daysAgo(31))],
  ])('keeps the last good certificate when told: %s', async (message, broken) => {
    const api = new FakeApi();
    const { at, logged } = replica(api, external);
    api.store(await outsideSecret());
    const first = await at(now);
    api.store(await broken());
    expect(await at(now)).toEqual(first);
    expect(logged.join()).toContain(message);
  });
});

test('local certificates serve localhost', async () => {
  const certificate = (await localCertificates()).current();
  expect(await handshake(certificate, certificate.caBundle, 'localhost')).toBe('trusted');
});

test('missing settings are named', () => {
  expect(() => certificateSettings({})).toThrow('TAILCAR_CERTIFICATES is not valid');
  expect(() => certificateSettings({ TAILCAR_CERTIFICATES: '{"namespace": "a"}' })).toThrow('secretName');
});
