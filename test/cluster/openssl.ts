import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { execa } from 'execa';

interface CertificateRequest {
  subject?: string;
  /** The name of a certificate made earlier in the same folder. Without one, the result is a CA. */
  issuer?: string;
  hosts?: string[];
}

/** Writes NAME.crt and NAME.key, usable by servers and clients alike, and returns their text. */
export async function makeCertificate(
  folder: string,
  name: string,
  { subject = `/CN=${name}`, issuer, hosts = [] }: CertificateRequest = {},
): Promise<{ cert: string; key: string }> {
  const args = ['req', '-x509', '-nodes', '-days', '90', '-subj', subject, '-out', `${name}.crt`];
  args.push('-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-keyout', `${name}.key`);
  if (issuer) args.push('-CA', `${issuer}.crt`, '-CAkey', `${issuer}.key`, '-addext', 'basicConstraints=CA:FALSE');
  if (hosts.length > 0) {
    args.push('-addext', `subjectAltName=${hosts.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(',')}`);
  }
  await execa('openssl', args, { cwd: folder });
  const read = (extension: string): string => readFileSync(`${folder}/${name}.${extension}`, 'utf8');
  return { cert: read('crt'), key: read('key') };
}
