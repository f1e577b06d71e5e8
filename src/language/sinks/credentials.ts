// Credentials that a sink fetches from another server, and that expire.
import {
  mapOf,
  named,
  nonEmptyText,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  withDefault,
} from '../schema/options.ts';
import { checkedBy, parseAwsRegion, parseHttpUrl, parseProxyUrl } from './addresses.ts';
import { tlsOptions } from './tls.ts';

/** Empty means no proxy, which lets a sink undo a default's. */
export const proxyUrl = named(
  'URL',
  refine(text, (value) => value && checkedBy(parseProxyUrl)(value)),
);

export const tokenUrl = named(
  'URL',
  refine(
    nonEmptyText,
    checkedBy((value) => {
      // Elsewhere `http://` is assumed, which here would send the client's secret in the clear by an oversight.
      if (!value.includes('://')) throw new Error('must start with https:// or http://');
      parseHttpUrl(value);
    }),
  ),
);

export const oauth2Schema = section({
  tokenUrl: required(tokenUrl, "The server's token endpoint."),
  clientId: required(nonEmptyText, "The client's id."),
  clientSecret: required(nonEmptyText, "The client's secret."),
  scope: optional(text, 'The scopes to ask for, with spaces between.'),
  parameters: withDefault(mapOf(text), {}, 'Added to the token request, such as `audience`.'),
  caCert: tlsOptions.caCert,
  caCertFiles: tlsOptions.caCertFiles,
  proxy: optional(proxyUrl, "An HTTP proxy for token requests. Unset: the sink's, if it has one."),
});

type Written = Output<typeof oauth2Schema>;

export type OAuth2Config = Partial<Written> & Pick<Written, 'tokenUrl' | 'clientId' | 'clientSecret'>;

export const sigv4Schema = refine(
  section({
    region: optional(refine(text, checkedBy(parseAwsRegion)), "Unset: the one in the host's name, or `AWS_REGION`."),
    service: optional(oneOf(['es', 'aoss', 'osis']), "Unset: the one in the host's name, or `es`."),
    accessKeyId: optional(nonEmptyText, "Unset: a role's credentials, or those in the environment."),
    secretAccessKey: optional(nonEmptyText, "The key's secret."),
    sessionToken: optional(text, 'For a temporary key.'),
    roleArn: optional(nonEmptyText, 'A role to assume with a web identity token. Unset: `AWS_ROLE_ARN`.'),
    webIdentityTokenFile: optional(nonEmptyText, 'Holds that token. Unset: `AWS_WEB_IDENTITY_TOKEN_FILE`.'),
  }),
  (options) => {
    const { accessKeyId, secretAccessKey, sessionToken, roleArn, webIdentityTokenFile } = options;
    if (!accessKeyId !== !secretAccessKey) throw new Error('accessKeyId and secretAccessKey must be set together');
    if (sessionToken && !accessKeyId) throw new Error('sessionToken needs accessKeyId and secretAccessKey');
    if (accessKeyId && (roleArn || webIdentityTokenFile)) throw new Error('set an access key or a role, not both');
    return options;
  },
);

export type Sigv4Config = Output<typeof sigv4Schema>;
