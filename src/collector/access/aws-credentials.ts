// Where AWS credentials come from. A node's metadata service is never asked: its role is not the Pod's.
import { hostname } from 'node:os';
import { parseHeaderValue, parseHttpUrl } from '../../language/sinks/addresses.ts';
import type { Sigv4Config } from '../../language/sinks/credentials.ts';
import { isSuccess, type Reply } from '../http/client.ts';
import type { AccessContext, Credential } from './access.ts';
import { fillEnvironment, inOption, optionText } from './environment.ts';
import { type Issued, IssuedCredential, refusal } from './issuer.ts';
import { tokenFile } from './token-file.ts';

export interface AwsKey {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string;
}

/** Where EKS mounts the token, in a folder that is otherwise closed to a config. */
const eksTokenFile = '/var/run/secrets/eks.amazonaws.com/serviceaccount/token';
/** What every role allows. */
const sessionSeconds = 3600;

/** What the options name, or else a key in the environment, or else a role there, as with AWS's own clients. */
export function awsCredentials(config: Sigv4Config, region: string, context: AccessContext): Credential<AwsKey> {
  const { env } = process;
  if (config.accessKeyId) return fixedKey(config, fillEnvironment, context);
  if (!config.roleArn && !config.webIdentityTokenFile && env.AWS_ACCESS_KEY_ID && env.AWS_SECRET_ACCESS_KEY) {
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
    return fixedKey({ accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN }, String, context);
  }
  return assumedRole(config, region, context);
}

function fixedKey(
  written: Partial<AwsKey>,
  fill: (value: string) => string,
  { secrets }: AccessContext,
): Credential<AwsKey> {
  const part = (name: keyof AwsKey): string =>
    inOption(`sigv4.${name}`, () => parseHeaderValue(fill(written[name] ?? '')));
  const key = {
    accessKeyId: part('accessKeyId'),
    secretAccessKey: part('secretAccessKey'),
    sessionToken: part('sessionToken'),
  };
  secrets.add(key.secretAccessKey, key.sessionToken);
  return { get: () => key };
}

/** Only the environment can name another server, since whoever runs that one gets the Pod's token. */
export function stsUrl(region: string): URL {
  const standard = `https://sts.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return inOption('AWS_ENDPOINT_URL_STS', () => parseHttpUrl(process.env.AWS_ENDPOINT_URL_STS || standard));
}

function assumedRole(config: Sigv4Config, region: string, context: AccessContext): Credential<AwsKey> {
  const { AWS_ROLE_ARN, AWS_ROLE_SESSION_NAME, AWS_WEB_IDENTITY_TOKEN_FILE: podFile } = process.env;
  const role = optionText('sigv4.roleArn', config.roleArn).trim() || AWS_ROLE_ARN;
  const file = config.webIdentityTokenFile ?? podFile;
  if (!role || !file) {
    throw new Error(
      'sigv4: no credentials: set accessKeyId or AWS_ACCESS_KEY_ID with its secret, or both a role (roleArn or ' +
        'AWS_ROLE_ARN) and its token (webIdentityTokenFile or AWS_WEB_IDENTITY_TOKEN_FILE)',
    );
  }
  const trusted = context.trusted || (file === eksTokenFile && file === podFile);
  const token = tokenFile('sigv4.webIdentityTokenFile', file, { ...context, trusted });

  function read({ status, body }: Reply): Issued<AwsKey> {
    const field = (name: string): string => stsField(body, name);
    if (!isSuccess(status)) throw refusal(status, field('Code'));
    const value = {
      accessKeyId: field('AccessKeyId'),
      secretAccessKey: field('SecretAccessKey'),
      sessionToken: field('SessionToken'),
    };
    if (!Object.values(value).every(Boolean)) throw new Error('the reply holds no credentials');
    context.secrets.addPassing(value.secretAccessKey);
    context.secrets.addPassing(value.sessionToken);
    const leftMs = Date.parse(field('Expiration')) - Date.now();
    return { value, lifeMs: Math.min(sessionSeconds * 1000, leftMs > 0 ? leftMs : Number.POSITIVE_INFINITY) };
  }

  const form = (): Record<string, string> => ({
    Action: 'AssumeRoleWithWebIdentity',
    Version: '2011-06-15',
    RoleArn: role,
    RoleSessionName: AWS_ROLE_SESSION_NAME || `tailcar-${hostname().replace(/[^\w.-]/g, '-')}`.slice(0, 64),
    DurationSeconds: String(sessionSeconds),
    WebIdentityToken: token.get(),
  });
  // The sink's `tls` does not apply, or a config could turn verification off and read the token at its own proxy.
  return new IssuedCredential(
    { option: 'sigv4', url: stsUrl(region), headers: { accept: 'text/xml' }, form, read },
    context,
  );
}

/** The values in STS's XML are keys, dates and codes, in which nothing is escaped. */
function stsField(body: Buffer, name: string): string {
  return new RegExp(`<${name}>([^<]*)</${name}>`).exec(body.toString())?.[1]?.replace(/\s/g, '') ?? '';
}
