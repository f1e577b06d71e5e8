// The real relay and the real spool, on a faulty API server.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Registry } from 'prom-client';
import { localCertificates } from '../../../certs/issue.ts';
import { addRelayRoutes } from '../../../relay/routes.ts';
import { Authenticator } from '../../../server/auth/authenticator.ts';
import { createHttpsServer } from '../../../server/http/https-server.ts';
import { createKubeApi } from '../../../server/kube/api.ts';
import { spoolStdout } from '../../../sidecar/stdout/open.ts';
import { tokenAudience } from '../../../src/cluster/sidecar-environment.ts';
import { createLogger } from '../../../src/log.ts';
import { pod, startFaultyApi } from './faulty-api.ts';

const log = createLogger('silent');
const certificate = (await localCertificates()).current();

const timing = {
  quiet: { shortestMs: 60_000, longestMs: 60_000 },
  firstRetryMs: 10,
  lastRetryMs: 50,
  lastingMs: 200,
  replayMs: 100,
  staleSeconds: 1,
};

export function tokenNamed(name, audience = tokenAudience) {
  const claims = { aud: audience, exp: Date.now() / 1000 + 3600, 'kubernetes.io': { pod: { uid: pod.uid } } };
  return `header.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.${name}`;
}

export const numbered = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => `line ${from + index}`);

export function temporaryDirectory(onTestFinished) {
  const directory = mkdtempSync(join(tmpdir(), 'tailcar-stdout-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export function segmentsIn(directory) {
  const names = readdirSync(directory).filter((name) => name.endsWith('.log'));
  return names.sort().map((name) => join(directory, name));
}

export const textIn = (paths) => paths.map((path) => readFileSync(path, 'utf8')).join('');

export async function startRig({ onTestFinished }, limits = { streams: 100, streamsPerPod: 64 }) {
  const directory = temporaryDirectory(onTestFinished);
  const api = await startFaultyApi();
  const kube = createKubeApi({ server: api.url, tls: {}, headers: async () => ({}) });
  const registry = new Registry();
  const review = async (token) => (token.endsWith('.valid') ? pod : undefined);
  const authenticator = new Authenticator({ review, audience: tokenAudience, log, registry });
  const { app } = createHttpsServer({ key: certificate.key, cert: certificate.chain }, log);
  app.addHook('onRequest', async (request) => void (rig.relayDown && request.socket.destroy()));
  addRelayRoutes(app, { api: kube, authenticator, limits, registry, log });
  const relayUrl = await app.listen({ host: '127.0.0.1', port: 0 });
  const spools = [];
  let consumed = '';

  const rig = {
    api,
    directory,
    registry,
    relayUrl,
    caBundle: certificate.caBundle,
    token: tokenNamed('valid'),
    relayDown: false,
    gaps: [],
    write: (lines, stepNs) => lines.forEach((line) => void api.write(`${line}\n`, stepNs)),
    stopRelay() {
      rig.relayDown = true;
      app.server.closeAllConnections();
      api.cut();
    },
    open({ spoolBytes = 64 * 1024 ** 2, quietMs } = {}) {
      const spool = spoolStdout(
        { container: 'app', directory, log, losses: { gap: (reason) => rig.gaps.push(reason) } },
        {
          relayUrl,
          spoolBytes,
          credentials: { token: () => rig.token, caBundle: () => certificate.caBundle },
          timing: quietMs ? { ...timing, quiet: { shortestMs: quietMs, longestMs: quietMs } } : timing,
        },
      );
      spools.push(spool);
      return spool;
    },
    /** Deletes the complete segments, as the collector does. */
    consume() {
      const complete = segmentsIn(directory).slice(0, -1);
      consumed += textIn(complete);
      for (const path of complete) rmSync(path);
    },
    lines: () => (consumed + textIn(segmentsIn(directory))).split('\n').slice(0, -1),
  };
  onTestFinished(async () => {
    await Promise.all(spools.map((spool) => spool.close()));
    app.server.closeAllConnections();
    await Promise.all([app.close(), kube.close()]);
    api.close();
  });
  return rig;
}
