import { flag, type Output, optional, refine, section, text, withDefault } from '../schema/options.ts';
import { hasReferences } from './addresses.ts';

const pem = refine(text, (value) => {
  if (value && !hasReferences(value) && !value.includes('-----BEGIN ')) {
    throw new Error('must be PEM text; a path goes in the option whose name ends in File or Files');
  }
  return value;
});

export const tlsOptions = {
  caCert: optional(pem, "Authorities to trust in place of the system's, as PEM."),
  caCertFiles: optional(text, 'The same from files: paths with commas between.'),
  clientCert: optional(pem, 'The client certificate and its chain, as PEM.'),
  clientCertFile: optional(text, 'The same from a file.'),
  clientKey: optional(pem, "The client certificate's unencrypted key, as PEM."),
  clientKeyFile: optional(text, 'The same from a file.'),
  serverName: optional(text, "The name to expect in the server's certificate, if it is not the host's."),
  insecureSkipVerify: withDefault(flag, false, 'Accept any server certificate.'),
};

const tlsSection = section(tlsOptions);

export type TlsConfig = Output<typeof tlsSection>;

export function checkClientCertificate<T extends TlsConfig>(tls: T): T {
  if (tls.clientCert && tls.clientCertFile) throw new Error('set clientCert or clientCertFile, not both');
  if (tls.clientKey && tls.clientKeyFile) throw new Error('set clientKey or clientKeyFile, not both');
  if (Boolean(tls.clientCert || tls.clientCertFile) !== Boolean(tls.clientKey || tls.clientKeyFile)) {
    throw new Error('a client certificate and its key must be set together');
  }
  return tls;
}

export const tlsSchema = refine(tlsSection, checkClientCertificate);
