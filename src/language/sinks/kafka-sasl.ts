// Loggie has three ways to write Kafka's SASL settings. Each becomes one `Sasl`.
import {
  flag,
  mapOf,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  section,
  text,
  unsupported,
  withDefault,
} from '../schema/options.ts';
import { type OAuth2Config, oauth2Schema } from './credentials.ts';
import { headerValue } from './http-options.ts';

export const mechanisms = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'OAUTHBEARER'] as const;

type Mechanism = (typeof mechanisms)[number];

/** Exactly one of `token`, `tokenFile` and `oauth2` is set. */
export interface BearerSasl {
  mechanism: 'OAUTHBEARER';
  token?: string;
  tokenFile?: string;
  oauth2?: OAuth2Config;
  extensions: Record<string, string>;
}

export type Sasl = BearerSasl | { mechanism: Exclude<Mechanism, 'OAUTHBEARER'>; username: string; password: string };

export const noKerberos = 'Kerberos is not supported';

const credentials = {
  username: optional(text, 'The user.'),
  password: optional(text, "The user's password."),
  token: optional(headerValue, 'For OAUTHBEARER: the token.'),
  tokenFile: optional(nonEmptyText, 'The same from a file, which is read for each connection.'),
  oauth2: optional(oauth2Schema, "The same from an OAuth 2 server, with a client's credentials."),
  extensions: withDefault(mapOf(headerValue), {}, 'For OAUTHBEARER: sent with the token, such as `logicalCluster`.'),
};

type Credentials = Partial<Omit<Output<ReturnType<typeof section<typeof credentials>>>, 'oauth2'>> & {
  oauth2?: OAuth2Config;
};

export function checkedSasl(mechanism: Mechanism | undefined, written: Credentials): Sasl {
  const { username, password, token, tokenFile, oauth2, extensions = {} } = written;
  const tokens = [token, tokenFile, oauth2].filter(Boolean).length;
  const names = Object.keys(extensions);
  if (!mechanism) throw new Error(`SASL needs a mechanism (supported: ${mechanisms.join(', ')})`);
  if (mechanism !== 'OAUTHBEARER') {
    if (tokens + names.length > 0) throw new Error('token, tokenFile, oauth2 and extensions are for OAUTHBEARER only');
    if (!username || !password) throw new Error('SASL needs a username and a password');
    return { mechanism, username, password };
  }
  if (tokens !== 1) throw new Error('OAUTHBEARER needs exactly one of token, tokenFile and oauth2');
  if (username || password) throw new Error('OAUTHBEARER takes no username or password');
  if (names.some((name) => !/^[A-Za-z]+$/.test(name) || name === 'auth')) {
    throw new Error('the name of an extension must be only letters, and not "auth"');
  }
  return { mechanism, token, tokenFile, oauth2, extensions };
}

export const kafkaSasl = refine(
  section({
    type: optional(oneOf(['', 'plain', 'scram', 'oauthbearer']), 'Unset: no SASL.'),
    algorithm: withDefault(oneOf(['sha256', 'sha512']), 'sha512', 'The hash of `scram`.'),
    ...credentials,
    userName: optional(text, 'An older name for `username`.'),
  }),
  ({ type, algorithm, userName, ...written }) => {
    if (!type && !written.password && !hasToken(written)) return undefined;
    if (!type) throw new Error('SASL needs a type: plain, scram or oauthbearer');
    const scram = algorithm === 'sha256' ? 'SCRAM-SHA-256' : 'SCRAM-SHA-512';
    const mechanism = ({ plain: 'PLAIN', scram, oauthbearer: 'OAUTHBEARER' } as const)[type];
    return checkedSasl(mechanism, { ...written, username: written.username || userName });
  },
);

export const franzSasl = refine(
  section({
    enabled: optional(flag, 'Unset: on if there is a mechanism.'),
    mechanism: optional(oneOf(mechanisms), 'How the client proves who it is.'),
    ...credentials,
    gssapi: unsupported(noKerberos),
  }),
  ({ enabled, mechanism, ...written }) =>
    (enabled ?? (mechanism || hasToken(written))) ? checkedSasl(mechanism, written) : undefined,
);

function hasToken({ token, tokenFile, oauth2 }: Credentials): boolean {
  return Boolean(token || tokenFile || oauth2);
}
