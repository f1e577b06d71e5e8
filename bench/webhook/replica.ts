// The measured process: the webhook as main.ts starts it, but on loopback. usage: replica API_URL [SETTINGS]
import { localCertificates } from '../../certs/issue.ts';
import { createRegistry } from '../../server/http/monitoring.ts';
import { createKubeApi } from '../../server/kube/api.ts';
import { parseSettings } from '../../src/cluster/settings.ts';
import { createLogger } from '../../src/log.ts';
import { startReplica } from '../../webhook/replica.ts';

const certificates = await localCertificates();
const replica = await startReplica({
  api: createKubeApi({ server: process.argv[2] ?? '', tls: {}, headers: async () => ({}) }),
  settings: parseSettings(JSON.parse(process.argv[3] ?? '{}')).value ?? process.exit(1),
  certificates,
  name: 'webhook',
  namespace: 'tailcar',
  yamlThread: new URL('thread.mjs', import.meta.url),
  log: createLogger(),
  registry: createRegistry(),
});
const url = await replica.app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
process.send?.({ port: Number(new URL(url).port), ca: certificates.current().caBundle });
process.on('disconnect', () => process.exit(0));
