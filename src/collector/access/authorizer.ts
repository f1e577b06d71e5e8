// How an HTTP sink's requests get their credentials.
import { parseHeaderValue } from '../../language/sinks/addresses.ts';
import type { HttpOptions } from '../../language/sinks/http-options.ts';
import { type AccessContext, basicAuthorization, type Credential, userOf } from './access.ts';
import { fillEnvironment, inOption, optionText } from './environment.ts';
import type { Secrets } from './redact.ts';
import { tokenFile } from './token-file.ts';

export interface Outgoing {
  method: 'GET' | 'POST' | 'PUT';
  path: string;
  headers: Record<string, string>;
  body: Buffer;
}

/** Adds a credential that may differ from one request to the next. */
export interface Authorizer {
  authorize(request: Outgoing): Promise<Outgoing>;
  credential: Credential<unknown>;
}

type Options = HttpOptions & { apiKey?: string };

/** The headers that the config fixes: its own, and any credential that never changes. */
export function fixedHeaders(options: Options, url: URL, secrets: Secrets): Record<string, string> {
  const header = (option: string, written = ''): string => {
    const value = inOption(option, () => parseHeaderValue(fillEnvironment(written)));
    secrets.add(value, value.replace(/^\S+ /, ''));
    return value;
  };
  const inUrl = userOf(url);
  const username = optionText('username', options.username) || inUrl[0];
  const password = optionText('password', options.password) || inUrl[1];
  const basic = (username || password) && basicAuthorization(username, password, secrets);
  const apiKey = encodedApiKey(header('apiKey', options.apiKey), secrets);
  const token = header('bearerToken', options.bearerToken);
  const authorization = apiKey ? `ApiKey ${apiKey}` : token ? `Bearer ${token}` : basic;
  const own = Object.entries(options.headers).map(([name, value]) => [
    name.toLowerCase(),
    header(`headers.${name}`, value),
  ]);
  return { ...(authorization && { authorization }), ...Object.fromEntries(own) };
}

/** Elasticsearch gives out a key both as `id:key` and as the base64 of that. */
function encodedApiKey(written: string, secrets: Secrets): string {
  if (!written.includes(':')) return written;
  const encoded = Buffer.from(written).toString('base64');
  secrets.add(encoded, written.slice(written.indexOf(':') + 1));
  return encoded;
}

/** Any of these takes the place of basic authentication. What needs more code than a file does is loaded on demand. */
export function openAuthorizer(options: Options, url: URL, context: AccessContext): Promise<Authorizer> | undefined {
  const { bearerTokenFile, oauth2, sigv4 } = options;
  if (!bearerTokenFile && !oauth2 && !sigv4) return undefined;
  if (sigv4) return import('./sigv4.ts').then(({ sigv4Authorizer }) => sigv4Authorizer(sigv4, url, context));
  if (oauth2) return import('./oauth2.ts').then(({ oauth2Token }) => bearer(oauth2Token('oauth2', oauth2, context)));
  return Promise.resolve(bearer(tokenFile('bearerTokenFile', bearerTokenFile ?? '', context)));
}

function bearer(credential: Credential<string>): Authorizer {
  return {
    credential,
    async authorize(request) {
      return { ...request, headers: { ...request.headers, authorization: `Bearer ${await credential.get()}` } };
    },
  };
}
