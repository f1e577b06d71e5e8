import { once } from 'node:events';
import { connect } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { podObject, sinkObject, startInstallation } from '../support/replicas.ts';

/** What a sidecar sends. Any extra header makes it a request for fastify. */
function pollText(token, body, extraHeader = '') {
  const json = typeof body === 'string' ? body : JSON.stringify(body);
  const head = `POST /v1/config HTTP/1.1\r\nhost: webhook\r\nconnection: keep-alive\r\nauthorization: Bearer ${token}\r\n`;
  return `${head}content-type: application/json\r\ncontent-length: ${Buffer.byteLength(json)}\r\n${extraHeader}\r\n${json}`;
}

async function setUp(context) {
  const installation = await startInstallation(context);
  const webhook = await installation.replica();
  const { pod, token } = await webhook.createPod('web-1');
  const { revision } = (await webhook.poll(token)).body;
  webhook.fastifyPaths.length = 0;

  async function open(options = {}) {
    const ca = installation.certificates.current().caBundle;
    const socket = connect({ host: '127.0.0.1', port: webhook.port, ca, ...options });
    context.onTestFinished(() => socket.destroy());
    await once(socket, 'secureConnect');
    let received = '';
    socket.setEncoding('latin1').on('data', (text) => (received += text));
    socket.on('error', () => {});

    async function reply() {
      await expect.poll(() => received).toContain('\r\n\r\n');
      const bodyAt = received.indexOf('\r\n\r\n') + 4;
      const [statusLine, ...lines] = received.slice(0, bodyAt - 4).split('\r\n');
      const headers = Object.fromEntries(lines.map((line) => line.toLowerCase().split(': ')));
      const end = bodyAt + Number(headers['content-length'] ?? 0);
      await expect.poll(() => received.length).toBeGreaterThanOrEqual(end);
      const body = Buffer.from(received.slice(bodyAt, end), 'latin1').toString();
      received = received.slice(end);
      return { status: Number(statusLine.split(' ')[1]), headers, body: body && JSON.parse(body) };
    }

    function ask(text) {
      socket.write(text);
      return reply();
    }
    return { socket, reply, ask };
  }
  return { ...installation, webhook, pod, token, revision, open };
}

test("a real sidecar's polls never reach fastify", async (context) => {
  const { fake, webhook, pod, token, runSidecar } = await setUp(context);
  runSidecar({ pod, token });
  await expect.poll(() => webhook.holds(pod), { timeout: 20_000 }).toBe(true);
  const sent = async () => (await webhook.registry.metrics()).match(/configs_sent_total (\d+)/)[1];
  const before = await sent();
  fake.put(sinkObject('main', { type: 'dev', printEvents: true }));
  await expect.poll(sent).not.toBe(before);
  await expect.poll(() => webhook.holds(pod), { timeout: 20_000 }).toBe(true);
  expect(webhook.fastifyPaths).toEqual([]);
});

test('gives the replies that fastify gives', async (context) => {
  const { fake, webhook, token, revision, open } = await setUp(context);
  const bare = fake.put(podObject('bare', { spec: { nodeName: 'node-1' } }));
  const [direct, viaFastify] = [await open(), await open()];
  const cases = [
    [token, {}, 200],
    [token, { revision }, 204],
    [token, { revision: 'naïve 日本' }, 200],
    [token, { revision: 7 }, 400],
    ['bad', {}, 401],
    [fake.tokenFor(bare.metadata, 'sidecar.loggie.io'), {}, 403],
  ];
  for (const [bearer, body, status] of cases) {
    const reply = await direct.ask(pollText(bearer, body));
    expect(reply.status).toBe(status);
    expect(await viaFastify.ask(pollText(bearer, body, 'via: proxy\r\n'))).toMatchObject(reply);
  }
  expect(await direct.ask(pollText(token, '{'))).toMatchObject({
    status: 400,
    body: { message: 'the poll is not JSON' },
  });
  expect(webhook.fastifyPaths).toHaveLength(cases.length);
});

describe('hands the connection to fastify', () => {
  test('for a poll that comes in pieces, wherever it is cut', async (context) => {
    const { token, open } = await setUp(context);
    const text = pollText(token, {});
    for (const cut of [1, 30, text.length - 4, text.length - 2, text.length - 1]) {
      const { socket, ask } = await open();
      await new Promise((written) => socket.write(text.slice(0, cut), written));
      expect((await ask(text.slice(cut))).status).toBe(200);
      expect((await ask(text)).status).toBe(200);
    }
  });

  test('for two polls in one piece', async (context) => {
    const { token, revision, open } = await setUp(context);
    const { ask, reply } = await open();
    expect((await ask(pollText(token, { revision }) + pollText(token, {}))).status).toBe(204);
    expect((await reply()).status).toBe(200);
  });

  test('for another route after a poll', async (context) => {
    const { token, open } = await setUp(context);
    const { ask } = await open();
    expect((await ask(pollText(token, {}))).status).toBe(200);
    expect((await ask(pollText(token, {}).replace('/v1/config', '/v1/other'))).status).toBe(404);
  });
});

test('a caller that hangs up, or sends more while it waits, is forgotten', async (context) => {
  const { webhook, pod, token, revision, open } = await setUp(context);
  for (const leave of [(socket) => socket.end(), (socket) => socket.destroy(), (socket) => socket.write('more')]) {
    const { socket } = await open();
    socket.write(pollText(token, { revision, waitSeconds: 50 }));
    await expect.poll(() => webhook.holds(pod)).toBe(true);
    leave(socket);
    await expect.poll(() => webhook.holds(pod)).toBe(false);
    await expect.poll(() => socket.closed).toBe(true);
  }
});

test('a stopping replica answers the open poll and closes idle connections', async (context) => {
  const { webhook, pod, token, revision, open } = await setUp(context);
  const [waiting, idle] = [await open(), await open()];
  waiting.socket.write(pollText(token, { revision, waitSeconds: 50 }));
  await expect.poll(() => webhook.holds(pod)).toBe(true);
  await webhook.close(100);
  expect(await waiting.reply()).toMatchObject({ status: 204, headers: { connection: 'close' } });
  await expect.poll(() => [waiting.socket.closed, idle.socket.closed]).toEqual([true, true]);
});

test('offers HTTP/1.1 and the same curves before and after a new certificate', async (context) => {
  const { certificates, useCertificate, open } = await setUp(context);
  for (let turn = 0; turn < 2; turn++) {
    const { socket } = await open({ ALPNProtocols: ['h2', 'http/1.1'], ecdhCurve: 'X448:P-256' });
    expect([socket.alpnProtocol, socket.getEphemeralKeyInfo().name]).toEqual(['http/1.1', 'prime256v1']);
    useCertificate(certificates.current());
  }
});
