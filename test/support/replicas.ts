// Real webhook replicas over TLS and real sidecar processes, around an API server that can fail on demand.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import jsonPatch from 'fast-json-patch';
import { Registry } from 'prom-client';
import { Agent, request } from 'undici';
import { localCertificates } from '../../certs/issue.ts';
import { admissionReview, admit } from '../../cli/demo/admission-client.ts';
import { startSidecar } from '../../cli/demo/sidecar-process.ts';
import { parsePod } from '../../src/cluster/resources/pod.ts';
import { parseSettings } from '../../src/cluster/settings.ts';
import { tokenAudience } from '../../src/cluster/sidecar-environment.ts';
import { createLogger } from '../../src/log.ts';
import { startReplica } from '../../webhook/replica.ts';
import { startFaultyApi } from './faulty-api.ts';

const resource = (kind, metadata, spec) => ({ apiVersion: 'loggie.io/v1beta1', kind, metadata, spec });

export const sinkObject = (name, options) => resource('Sink', { name }, { sink: JSON.stringify(options) });

/** Selects the Pods labelled `app: NAME`. */
export function logConfigObject(name, { namespace = 'shop', source = {}, ...pipeline } = {}) {
  const sources = JSON.stringify([{ type: 'file', name: 'app', paths: ['/logs/*.log'], ...source }]);
  const selector = { type: 'pod', labelSelector: { app: name } };
  return resource('LogConfig', { name, namespace }, { selector, pipeline: { sources, sinkRef: 'main', ...pipeline } });
}

export function podObject(name, { app = 'web', namespace = 'shop', annotations = {}, spec = {} } = {}) {
  return {
    kind: 'Pod',
    metadata: { name, namespace, labels: { app }, annotations: { 'sidecar.loggie.io/inject': 'true', ...annotations } },
    spec: { containers: [{ name: 'app', image: 'app' }], ...spec },
  };
}

export const yamlThread = new URL('../../dist/webhook/yaml/thread.js', import.meta.url);

/** Holds the opted-in namespace `shop`, the Sink `main` and the LogConfig `web`. */
export async function startInstallation({ onTestFinished }, { sink = { type: 'dev' }, values = {} } = {}) {
  const cleanups = [];
  onTestFinished(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });
  const home = mkdtempSync(join(tmpdir(), 'tailcar-test-'));
  cleanups.push(() => rmSync(home, { recursive: true, force: true }));
  const fake = await startFaultyApi();
  cleanups.push(() => fake.close());
  const settings = parseSettings({ ...values, sidecar: { home, metricsPort: 0, ...values.sidecar } }).value;
  fake.put({ kind: 'Namespace', metadata: { name: 'shop', labels: { 'sidecar.loggie.io/injection': 'enabled' } } });
  fake.put(sinkObject('main', sink));
  fake.put(logConfigObject('web'));

  let certificate = (await localCertificates()).current();
  const listeners = [];
  const certificates = { current: () => certificate, onChange: (listener) => listeners.push(listener) };

  async function replica({ name = 'webhook-a', port = 0, ...more } = {}) {
    const status = { conditions: [{ type: 'Ready', status: 'True' }] };
    fake.put({ kind: 'Pod', metadata: { name, namespace: 'tailcar' }, spec: { containers: [{ name }] }, status });
    const registry = new Registry();
    const options = { api: fake.api, settings, certificates, registry, yamlThread, log: createLogger('silent') };
    const server = await startReplica({ ...options, ...more, name, namespace: 'tailcar', feedbackPauseMs: 25 });
    const url = await server.app.listen({ host: '127.0.0.1', port });
    settings.urls = { config: url, relay: url };
    const dispatcher = new Agent({ connect: { ca: certificate.caBundle } });
    let closing: Promise<void> | undefined;
    const close = (delayMs = 0) => (closing ??= server.close(delayMs));
    cleanups.push(() => Promise.all([dispatcher.destroy(), close()]));

    async function post(path, body, { token, signal } = {}) {
      const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
      const text = typeof body === 'string' ? body : JSON.stringify(body);
      const reply = await request(url + path, { dispatcher, method: 'POST', headers, body: text, signal });
      const answer = await reply.body.text();
      return { status: reply.statusCode, headers: reply.headers, body: answer && JSON.parse(answer) };
    }

    const review = (hook, object, oldObject = undefined) => {
      const sent = admissionReview(object);
      if (oldObject) Object.assign(sent.request, { operation: 'UPDATE', oldObject });
      return admit(`${url}/${hook}`, dispatcher, sent);
    };

    /** Admits, schedules and stores a Pod. */
    async function createPod(name, options = {}) {
      const raw = podObject(name, options);
      const admitted = jsonPatch.applyPatch(raw, (await review('mutate', raw)).patch).newDocument;
      const pod = fake.put({ ...admitted, spec: { ...admitted.spec, nodeName: 'node-1' } });
      return { pod, token: fake.tokenFor(pod.metadata, tokenAudience) };
    }

    const poll = (token, body = {}, signal = undefined) => post('/v1/config', body, { token, signal });
    const holds = ({ metadata }) =>
      [...server.sidecars.all()].some(({ pod, answer }) => answer && pod.metadata.uid === metadata.uid);
    return {
      url,
      port: Number(new URL(url).port),
      registry,
      server,
      post,
      review,
      createPod,
      poll,
      holds,
      close,
    };
  }

  function runSidecar({ pod, token }) {
    const sidecar = startSidecar('dist/sidecar/main.js', parsePod(pod), token);
    cleanups.push(() => {
      sidecar.child.kill('SIGKILL');
      return sidecar.exited;
    });
    return { ...sidecar, messages: () => sidecar.log.map(({ msg }) => msg).join('\n') };
  }

  function useCertificate(next) {
    certificate = next;
    for (const listener of listeners) listener(next);
  }

  return { fake, home, settings, certificates, replica, runSidecar, useCertificate };
}
