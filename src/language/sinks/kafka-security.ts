// Loggie has three ways to write Kafka's security settings. Each becomes one `Security`.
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
import { checkClientCertificate, type TlsConfig, tlsOptions } from './tls.ts';

const mechanisms = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512'] as const;

export interface Sasl {
  mechanism: (typeof mechanisms)[number];
  username: string;
  password: string;
}

const noKerberos = 'Kerberos is not supported';
const noKeyStores = 'give certificates as PEM';
const alwaysVerified = "the broker's certificate and name are verified unless tls.insecureSkipVerify is set";

function checkedSasl(mechanism: Sasl['mechanism'] | undefined, username?: string, password?: string): Sasl {
  if (!mechanism) throw new Error(`SASL needs a mechanism (supported: ${mechanisms.join(', ')})`);
  if (!username || !password) throw new Error('SASL needs a username and a password');
  return { mechanism, username, password };
}

const credentials = { username: optional(text, 'The user.'), password: optional(text, "The user's password.") };

export const kafkaSasl = refine(
  section({
    type: optional(oneOf(['', 'plain', 'scram']), 'Unset: no SASL.'),
    algorithm: withDefault(oneOf(['sha256', 'sha512']), 'sha512', 'The hash of `scram`.'),
    ...credentials,
    userName: optional(text, 'An older name for `username`.'),
  }),
  ({ type, algorithm, username, userName, password }) => {
    if (!type && !password) return undefined;
    if (!type) throw new Error('SASL needs a type: plain or scram');
    const scram = algorithm === 'sha256' ? 'SCRAM-SHA-256' : 'SCRAM-SHA-512';
    return checkedSasl(type === 'plain' ? 'PLAIN' : scram, username || userName, password);
  },
);

export const franzSasl = refine(
  section({
    enabled: optional(flag, 'Unset: on if there is a mechanism.'),
    mechanism: optional(oneOf(mechanisms), 'How the password is proved.'),
    ...credentials,
    gssapi: unsupported(noKerberos),
  }),
  ({ enabled, mechanism, username, password }) =>
    (enabled ?? mechanism) ? checkedSasl(mechanism, username, password) : undefined,
);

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

function jaasValue(config: string, key: string): string | undefined {
  for (const [, name, double, single, bare] of config.matchAll(
    /\b(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^\s;]+))/g,
  )) {
    if (name === key) return double?.replace(/\\(.)/g, '$1') ?? single ?? bare;
  }
  return undefined;
}

export const javaSecurity = refine(
  section({
    'security.protocol': optional(oneOf(['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL']), 'Turns on TLS and SASL.'),
    'sasl.mechanism': optional(oneOf(mechanisms), 'How the password is proved.'),
    'sasl.jaas.config': withDefault(text, '', 'A JAAS line with `username="..."` and `password="..."`.'),
    'sasl.kerberos.service.name': unsupported(noKerberos),
    'ssl.endpoint.identification.algorithm': unsupported(alwaysVerified),
  }),
  ({ 'security.protocol': protocol = '', 'sasl.mechanism': mechanism, 'sasl.jaas.config': jaas }) => {
    // A Secret may hold the whole line. The webhook fills it in before a sidecar parses this.
    const pending = /^\s*\$\{_secret\.[^}]+\}\s*$/.test(jaas) ? jaas : undefined;
    const sasl = protocol.includes('SASL')
      ? checkedSasl(mechanism, pending ?? jaasValue(jaas, 'username'), pending ?? jaasValue(jaas, 'password'))
      : undefined;
    return { sasl, tls: protocol.includes('SSL') };
  },
);

/** The TLS settings, if TLS is on. */
export function tlsInUse({ enabled, ...tls }: Output<typeof kafkaTls>, byProtocol = false): TlsConfig | undefined {
  return byProtocol || (enabled ?? Object.values(tls).some(Boolean)) ? tls : undefined;
}
