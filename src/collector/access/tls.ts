import { decodeConfigText } from '../../language/schema/decode-text.ts';
import type { TlsConfig } from '../../language/sinks/tls.ts';
import type { TlsOptions } from '../http/client.ts';
import { readConfigFile } from '../runtime/config-files.ts';
import { fillEnvironment, inOption, optionText } from './environment.ts';

/** Reads PEM text from an option and from the files that its sibling names. */
export function pemReader(
  option: string,
  inline: string | undefined,
  files: string | undefined,
  trusted: boolean,
): () => string | undefined {
  return () =>
    inOption(option, () => {
      const paths = files ? fillEnvironment(files).split(',') : [];
      const texts = paths.map((path) => decodeConfigText(readConfigFile(path.trim(), trusted)));
      if (inline) texts.push(fillEnvironment(inline));
      if (texts.some((text) => !text.includes('-----BEGIN '))) throw new Error('holds no PEM block');
      return texts.join('\n') || undefined;
    });
}

/** Checks the settings now. The returned function reads their files anew, so renewed certificates need no restart. */
export function tlsReader(config: TlsConfig, trusted: boolean): () => TlsOptions {
  const pem = (option: string, inline: string | undefined, files: string | undefined): string | undefined =>
    pemReader(`tls.${option}`, inline, files, trusted)();
  const read = (): TlsOptions => ({
    ca: pem('caCert', config.caCert, config.caCertFiles),
    cert: pem('clientCert', config.clientCert, config.clientCertFile),
    key: pem('clientKey', config.clientKey, config.clientKeyFile),
    servername: optionText('tls.serverName', config.serverName) || undefined,
    rejectUnauthorized: !config.insecureSkipVerify,
  });
  const { ca, cert, key } = read();
  if (ca) inOption('tls.caCert', () => new (process.getBuiltinModule('node:crypto').X509Certificate)(ca));
  if (cert) {
    // `ca: []` keeps this trial from loading the system's authorities.
    inOption('tls.clientCert', () => process.getBuiltinModule('node:tls').createSecureContext({ cert, key, ca: [] }));
  }
  return read;
}
