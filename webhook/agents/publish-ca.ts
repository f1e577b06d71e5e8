// Agents get the CA from a ConfigMap. Mounting the certificate's Secret would let every kubelet read its keys.
import * as v from 'valibot';
import type { Certificates } from '../../certs/certificate.ts';
import type { KubeApi } from '../../server/kube/api.ts';
import type { ObjectName } from '../../server/kube/objects.ts';
import { strings } from '../../src/cluster/resources/fields.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';

const key = 'ca.crt';
/** Something else may have made the ConfigMap anew. */
const checkMs = 30_000;
const retryMs = 2000;
const configMapSchema = v.object({ data: strings });

/** Keeps the ConfigMap current until the function that it returns is called. */
export function publishCa(
  api: KubeApi,
  { namespace, name }: ObjectName,
  certificates: Certificates,
  log: Logger,
): () => void {
  const path = `/api/v1/namespaces/${namespace}/configmaps/${name}`;
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;

  async function publish(): Promise<void> {
    let waitMs = checkMs;
    try {
      const { data } = v.parse(configMapSchema, await api.request('GET', path));
      const { caBundle } = certificates.current();
      if (data[key] !== caBundle) await api.request('PATCH', path, { body: { data: { [key]: caBundle } } });
    } catch (error) {
      log.warn({ error: describeError(error) }, "cannot write the CA to the agents' ConfigMap; retrying");
      waitMs = retryMs;
    }
    clearTimeout(timer);
    if (!stopped) timer = setTimeout(publish, waitMs).unref();
  }

  certificates.onChange(() => void publish());
  void publish();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
