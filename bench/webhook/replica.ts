// The measured process: the webhook as main.ts starts it, but on loopback. usage: replica API_URL
import { localCertificates } from '../../certs/issue.ts';
import { readSettings } from '../../cli/manifests/values.ts';
import { createRegistry } from '../../server/http/monitoring.ts';
import { createKubeApi } from '../../server/kube/api.ts';
import { createLogger } from '../../src/log.ts';
import { startReplica } from '../../webhook/replica.ts';

const certificates = await localCertificates();
const replica = await startReplica({
  api: createKubeApi({ server: process.argv[2] ?? '', tls: {}, headers: async () => ({}) }),
  settings: await readSettings(undefined),
  certificates,
  name: 'webhook',
  namespace: 'tailcar',
  log: createLogger(),
  registry: createRegistry(),
});
const url = await replica.app.listen({ host: '127.0.0.1', port: 0, backlog: 4096 });
process.send?.({ port: Number(new URL(url).port), ca: certificates.current().caBundle });
process.on('disconnect', () => process.exit(0));
