// Kafka's TLS settings, and the Java client's words for both TLS and SASL.
import {
  flag,
  type Output,
  oneOf,
  optional,
  refine,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { tokenUrl } from './credentials.ts';
import { checkedSasl, mechanisms, noKerberos, type Sasl } from './kafka-sasl.ts';
import { checkClientCertificate, type TlsConfig, tlsOptions } from './tls.ts';

const noKeyStores = 'give certificates as PEM';
const alwaysVerified = "the broker's certificate and name are verified unless tls.insecureSkipVerify is set";

export const kafkaTls = refine(
  section({
    enabled: optional(flag, 'Unset: on if any other TLS option is set.'),
    ...tlsOptions,
    endpIdentAlgo: unsupported(alwaysVerified),
    trustStoreLocation: unsupported(noKeyStores),
    trustStorePassword: unsupported(noKeyStores),
    keystoreLocation: unsupported(noKeyStores),
    keystorePassword: unsupported(noKeyStores),
  }),
  checkClientCertificate,
);

function jaasOptions(line: string): Record<string, string | undefined> {
  // A Secret may hold the whole line. The webhook fills it in before a sidecar parses this.
  if (/^\s*\$\{_secret\.[^}]+\}\s*$/.test(line)) {
    return { username: line, password: line, clientId: line, clientSecret: line };
  }
  const pairs = [...line.matchAll(/\b(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^\s;]+))/g)];
  return Object.fromEntries(
    pairs.reverse().map(([, name, double, single, bare]) => [name, double?.replace(/\\(.)/g, '$1') ?? single ?? bare]),
  );
}

function javaSasl(mechanism: Sasl['mechanism'] | undefined, jaas: string, tokenUrl: string | undefined): Sasl {
  const { username, password, clientId, clientSecret, scope, ...rest } = jaasOptions(jaas);
  if (mechanism !== 'OAUTHBEARER') return checkedSasl(mechanism, { username, password });
  if (!tokenUrl || !clientId || !clientSecret) {
    throw new Error('OAUTHBEARER needs sasl.oauthbearer.token.endpoint.url, and a JAAS clientId and clientSecret');
  }
  const extensions = Object.entries(rest).flatMap(([name, value]) =>
    name.startsWith('extension_') ? [[name.slice('extension_'.length), value]] : [],
  );
  const oauth2 = { tokenUrl, clientId, clientSecret, scope };
  return checkedSasl(mechanism, { oauth2, extensions: Object.fromEntries(extensions) });
}

export const javaSecurity = refine(
  section({
    'security.protocol': optional(oneOf(['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL']), 'Turns on TLS and SASL.'),
    'sasl.mechanism': optional(oneOf(mechanisms), 'How the client proves who it is.'),
    'sasl.jaas.config': withDefault(
      text,
      '',
      'A JAAS line with `username="..."` and `password="..."`, or for OAUTHBEARER with `clientId` and `clientSecret`.',
    ),
    'sasl.oauthbearer.token.endpoint.url': optional(tokenUrl, 'Where OAUTHBEARER gets its token.'),
    'sasl.kerberos.service.name': unsupported(noKerberos),
    'ssl.endpoint.identification.algorithm': unsupported(alwaysVerified),
  }),
  ({ 'security.protocol': protocol = '', 'sasl.mechanism': mechanism, 'sasl.jaas.config': jaas, ...rest }) => {
    const url = rest['sasl.oauthbearer.token.endpoint.url'];
    const sasl = protocol.includes('SASL') ? javaSasl(mechanism, jaas, url) : undefined;
    return { sasl, tls: protocol.includes('SSL') };
  },
);

/** The TLS settings, if TLS is on. */
export function tlsInUse({ enabled, ...tls }: Output<typeof kafkaTls>, byProtocol = false): TlsConfig | undefined {
  return byProtocol || (enabled ?? Object.values(tls).some(Boolean)) ? tls : undefined;
}
