// The client credentials grant of RFC 6749.
import { parseHttpUrl } from '../../language/sinks/addresses.ts';
import type { OAuth2Config } from '../../language/sinks/credentials.ts';
import { isSuccess, type Reply } from '../http/client.ts';
import { type AccessContext, basicAuthorization, type Credential, readProxy } from './access.ts';
import { inOption, optionText } from './environment.ts';
import { type Issued, IssuedCredential, refusal } from './issuer.ts';
import { parseJsonReply } from './json-reply.ts';
import { pemReader } from './tls.ts';

/** For a server that does not say. A token that is refused sooner is replaced then. */
const assumedLifeSeconds = 300;

export function oauth2Token(option: string, config: OAuth2Config, context: AccessContext): Credential<string> {
  const { trusted, secrets } = context;
  const text = (name: string, value?: string): string => optionText(`${option}.${name}`, value).trim();
  const address = text('tokenUrl', config.tokenUrl);
  const url = inOption(`${option}.tokenUrl`, () =>
    parseHttpUrl(address.includes('://') ? address : `https://${address}`),
  );
  const [id, secret] = [text('clientId', config.clientId), text('clientSecret', config.clientSecret)];
  secrets.add(secret);
  const authorization = basicAuthorization(encodeURIComponent(id), encodeURIComponent(secret), secrets);
  const scope = text('scope', config.scope);
  const parameters = Object.entries(config.parameters ?? {}).map(([name, value]) => [
    name,
    text(`parameters.${name}`, value),
  ]);
  const form = { ...Object.fromEntries(parameters), ...(scope && { scope }), grant_type: 'client_credentials' };
  const ca = pemReader(`${option}.caCert`, config.caCert, config.caCertFiles, trusted);
  ca();
  const proxy = config.proxy === undefined ? context.proxy : readProxy(`${option}.proxy`, config.proxy, secrets);

  function read({ status, body }: Reply): Issued<string> {
    const { access_token: value, expires_in: life, error } = parseJsonReply(body) ?? {};
    if (!isSuccess(status)) throw refusal(status, error);
    if (typeof value !== 'string' || !/^[!-~]+$/.test(value)) throw new Error('the reply holds no access_token');
    secrets.addPassing(value);
    return { value, lifeMs: 1000 * (Number(life) > 0 ? Number(life) : assumedLifeSeconds) };
  }

  return new IssuedCredential(
    { option, url, tls: () => ({ ca: ca() }), headers: { authorization }, form: () => form, read },
    { ...context, proxy },
  );
}
