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
import { hasReferences, parseHeaderValue, parseHttpUrl } from './addresses.ts';
import { tlsSchema } from './tls.ts';

export const httpUrl = named(
  'URL',
  refine(nonEmptyText, (value) => {
    if (!hasReferences(value)) parseHttpUrl(value);
    return value;
  }),
);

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
  headers: withDefault(headerMap, {}, 'Added to every request.'),
  compress: withDefault(flag, false, 'Send requests with gzip.'),
  timeout: withDefault(timeout, '30s', 'The longest that one request may take.'),
  tls: withDefault(tlsSchema, {}, 'For `https://` addresses.'),
};

export type HttpOptions = Output<ReturnType<typeof section<typeof httpOptions>>>;
