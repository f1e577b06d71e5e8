import { createHash } from 'node:crypto';
import aws4 from 'aws4';
import { parseAwsRegion } from '../../language/sinks/addresses.ts';
import type { Sigv4Config } from '../../language/sinks/credentials.ts';
import type { AccessContext } from './access.ts';
import type { Authorizer, Outgoing } from './authorizer.ts';
import { type AwsKey, awsCredentials } from './aws-credentials.ts';
import { inOption, optionText } from './environment.ts';

interface Scope {
  region: string;
  service: string;
}

export function sigv4Authorizer(config: Sigv4Config, url: URL, context: AccessContext): Authorizer {
  const scope = scopeOf(config, url);
  const credentials = awsCredentials(config, scope.region, context);
  return {
    async authorize(request) {
      // OpenSearch Serverless demands this header, and the other services accept it.
      const digest = createHash('sha256').update(request.body).digest('hex');
      const headers = { host: url.host, ...request.headers, 'x-amz-content-sha256': digest };
      return sign({ ...request, headers }, scope, await credentials.get());
    },
    credential: credentials,
  };
}

export function scopeOf(config: Sigv4Config, { hostname }: URL): Scope {
  const [, region, service] = /\.([a-z\d-]+)\.(es|aoss|osis)\.amazonaws\.com(?:\.cn)?$/.exec(hostname) ?? [];
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const chosen = optionText('sigv4.region', config.region) || region || AWS_REGION || AWS_DEFAULT_REGION;
  if (!chosen) throw new Error("sigv4.region: is required, since neither the host's name nor AWS_REGION gives one");
  return { region: inOption('sigv4.region', () => parseAwsRegion(chosen)), service: config.service ?? service ?? 'es' };
}

/** The path comes back with its query encoded as it was signed. */
export function sign(request: Outgoing, scope: Scope, key: AwsKey): Outgoing {
  const headers = {
    ...request.headers,
    'x-amz-date': new Date().toISOString().replace(/[-:]|\.\d+/g, ''),
    ...(key.sessionToken && { 'x-amz-security-token': key.sessionToken }),
  };
  // Left to itself aws4 adds and signs Content-Length, which OpenSearch Serverless refuses.
  const signer = new aws4.RequestSigner({ ...request, ...scope, headers, doNotModifyHeaders: true }, key);
  signer.datetime = headers['x-amz-date'];
  const authorization = signer.authHeader();
  return { ...request, path: signer.formatPath(), headers: { ...headers, authorization } };
}
