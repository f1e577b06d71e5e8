// The options of every sink that speaks HTTP.
import {
  duration,
  flag,
  mapOf,
  named,
  nonEmptyText,
  type Output,
  optional,
  refine,
  type section,
  text,
  withDefault,
} from '../schema/options.ts';
import { checkedBy, parseHeaderValue, parseHttpUrl } from './addresses.ts';
import { oauth2Schema, proxyUrl, sigv4Schema } from './credentials.ts';
import { tlsSchema } from './tls.ts';

export const httpUrl = named('URL', refine(nonEmptyText, checkedBy(parseHttpUrl)));

export const headerValue = refine(text, parseHeaderValue);

const framingHeaders = /^(content-(length|encoding)|transfer-encoding|connection|keep-alive|upgrade|expect)$/i;

export const headerMap = refine(mapOf(headerValue), (headers) => {
  for (const name of Object.keys(headers)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new Error('a header name holds a space, colon or line end');
    if (framingHeaders.test(name)) throw new Error(`${name} is set by the HTTP client and cannot be changed`);
  }
  return headers;
});

const longestTimeoutMs = 3600_000;

export const timeout = refine(duration, (milliseconds) => {
  if (milliseconds < 1 || milliseconds > longestTimeoutMs) throw new Error('must be from 1ms to 1h, with its unit');
  return milliseconds;
});

export const httpOptions = {
  username: optional(text, 'For basic authentication.'),
  password: optional(text, 'For basic authentication.'),
  bearerToken: optional(headerValue, 'Sent as `Authorization: Bearer`, in place of basic authentication.'),
  bearerTokenFile: optional(nonEmptyText, 'The same from a file, which is read for each request.'),
  oauth2: optional(oauth2Schema, "Gets the bearer token from an OAuth 2 server, with a client's credentials."),
  sigv4: optional(sigv4Schema, 'Signs requests for Amazon OpenSearch.'),
  proxy: optional(proxyUrl, 'An HTTP proxy, with any `user:password@`. Proxy variables count only if named here.'),
  headers: withDefault(headerMap, {}, 'Added to every request.'),
  compress: withDefault(flag, false, 'Send requests with gzip.'),
  timeout: withDefault(timeout, '30s', 'The longest that one request may take.'),
  tls: withDefault(tlsSchema, {}, 'For `https://` addresses.'),
};

export type HttpOptions = Output<ReturnType<typeof section<typeof httpOptions>>>;

/** A credential that changes has the Authorization header to itself. For `refine` on any sink. */
export function checkOneCredential<T extends object>(options: T): T {
  const { bearerTokenFile, oauth2, sigv4, bearerToken, apiKey, headers = {} }: Credentials = options;
  const header = Object.keys(headers).some((name) => name.toLowerCase() === 'authorization');
  const rivals = { bearerTokenFile, oauth2, sigv4, bearerToken, apiKey, 'an Authorization header': header };
  const [first, second] = Object.entries(rivals).flatMap(([name, value]) => (value ? name : []));
  if (second && (bearerTokenFile || oauth2 || sigv4)) throw new Error(`set ${first} or ${second}, not both`);
  return options;
}

type Credentials = Partial<HttpOptions & { apiKey: string }>;
