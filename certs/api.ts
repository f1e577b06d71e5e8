import * as v from 'valibot';
import type { SecretData } from './renew.ts';

/** Access to the API server. A reply that is not a success rejects with an error that has its `status`. */
export interface ApiClient {
  request(
    method: 'GET' | 'PUT' | 'PATCH',
    path: string,
    options?: { body?: unknown; contentType?: string },
  ): Promise<unknown>;
}

export interface StoredSecret {
  data: SecretData;
  annotations: Record<string, string>;
  labels: Record<string, string>;
  resourceVersion: string;
}

export type WebhookKind = 'mutating' | 'validating';

export interface WebhookBundles {
  resourceVersion: string;
  /** One for each webhook in the configuration. */
  bundles: string[];
}

/** A write returns false when another writer came first. */
export interface SecretApi {
  readSecret(): Promise<StoredSecret | undefined>;
  writeSecret(secret: StoredSecret): Promise<boolean>;
}

/** The API calls that certificates need. */
export interface CertificateApi extends SecretApi {
  readBundles(kind: WebhookKind, name: string): Promise<WebhookBundles>;
  writeBundles(kind: WebhookKind, name: string, update: WebhookBundles): Promise<boolean>;
}

const base64 = v.pipe(
  v.string(),
  v.transform((text) => Buffer.from(text, 'base64').toString()),
);
const strings = v.optional(v.record(v.string(), v.string()), {});
const secretSchema = v.object({
  metadata: v.object({ resourceVersion: v.string(), annotations: strings, labels: strings }),
  data: v.optional(v.record(v.string(), base64), {}),
});
const configurationSchema = v.object({
  metadata: v.object({ resourceVersion: v.string() }),
  webhooks: v.optional(v.array(v.object({ clientConfig: v.object({ caBundle: v.optional(base64, '') }) })), []),
});

export function certificateApi(client: ApiClient, namespace: string, secretName: string): CertificateApi {
  const secrets = `/api/v1/namespaces/${namespace}/secrets`;
  const configuration = (kind: WebhookKind, name: string): string =>
    `/apis/admissionregistration.k8s.io/v1/${kind}webhookconfigurations/${name}`;

  return {
    async readSecret() {
      const reply = await unless(404, client.request('GET', `${secrets}/${secretName}`));
      if (reply === undefined) return undefined;
      const { metadata, data } = v.parse(secretSchema, reply);
      return { ...metadata, data };
    },

    async writeSecret({ data, ...metadata }) {
      const body = {
        metadata: { ...metadata, name: secretName },
        data: Object.fromEntries(Object.entries(data).map(([key, text]) => [key, toBase64(text)])),
      };
      return (await unless(409, client.request('PUT', `${secrets}/${secretName}`, { body }))) !== undefined;
    },

    async readBundles(kind, name) {
      const { metadata, webhooks } = v.parse(
        configurationSchema,
        await client.request('GET', configuration(kind, name)),
      );
      return { ...metadata, bundles: webhooks.map(({ clientConfig }) => clientConfig.caBundle) };
    },

    async writeBundles(kind, name, { resourceVersion, bundles }) {
      const body = [
        { op: 'replace', path: '/metadata/resourceVersion', value: resourceVersion },
        ...bundles.map((bundle, index) => ({
          op: 'add',
          path: `/webhooks/${index}/clientConfig/caBundle`,
          value: toBase64(bundle),
        })),
      ];
      const options = { body, contentType: 'application/json-patch+json' };
      return (await unless(409, client.request('PATCH', configuration(kind, name), options))) !== undefined;
    },
  };
}

async function unless(status: number, call: Promise<unknown>): Promise<unknown> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof Error && 'status' in error && error.status === status) return undefined;
    throw error;
  }
}

function toBase64(text: string): string {
  return Buffer.from(text).toString('base64');
}
