import { createPrivateKey, X509Certificate } from 'node:crypto';

/** What a server presents, and what its clients must trust. All text is PEM. */
export interface ServingCertificate {
  key: string;
  /** The serving certificate, then the certificates that link it to a CA. */
  chain: string;
  caBundle: string;
  expiresAt: Date;
  /** When the longest-lived CA in the bundle expires. */
  caExpiresAt: Date;
}

/** A serving certificate that may be replaced while the process runs. */
export interface Certificates {
  current(): ServingCertificate;
  /** Called whenever the key, the chain or the CA bundle changes. */
  onChange(listener: (certificate: ServingCertificate) => void): void;
  close(): void;
}

export function splitPem(text: string): string[] {
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  return blocks.map((block) => `${block.replaceAll('\r', '')}\n`);
}

export function expiryOf(pem: string): Date {
  return new Date(new X509Certificate(pem).validTo);
}

/** Checks that the three parts belong together, and throws an error that names the faulty one. */
export function servingCertificate(key: string, chain: string, caBundle: string): ServingCertificate {
  const [leaf] = splitPem(chain);
  const authorities = splitPem(caBundle);
  if (leaf === undefined) throw new Error('tls.crt holds no PEM certificate');
  if (authorities.length === 0) throw new Error('ca.crt holds no PEM certificate');
  if (!matchesKey(leaf, key)) throw new Error('tls.key is not the PEM key of the first certificate in tls.crt');
  if (!isTrusted(chain, caBundle)) throw new Error('tls.crt is not signed by any CA in ca.crt');
  return {
    key,
    chain,
    caBundle: authorities.join(''),
    expiresAt: expiryOf(leaf),
    caExpiresAt: new Date(Math.max(...authorities.map((pem) => expiryOf(pem).getTime()))),
  };
}

export function matchesKey(certificate: string, key: string): boolean {
  try {
    return new X509Certificate(certificate).checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

/** Whether signatures lead from the chain's first certificate to one in the bundle. Dates are not checked. */
export function isTrusted(chain: string, caBundle: string): boolean {
  const authorities = splitPem(caBundle).map((pem) => new X509Certificate(pem));
  let child: X509Certificate | undefined;
  for (const link of splitPem(chain).map((pem) => new X509Certificate(pem))) {
    if (child !== undefined && !signs(link, child)) return false;
    if (authorities.some((authority) => signs(authority, link))) return true;
    child = link;
  }
  return false;
}

function signs(issuer: X509Certificate, subject: X509Certificate): boolean {
  return subject.issuer === issuer.subject && subject.verify(issuer.publicKey);
}

/** The DNS names that the chain's first certificate is not valid for. */
export function uncoveredNames(chain: string, names: string[]): string[] {
  const leaf = new X509Certificate(chain);
  return names.filter((name) => leaf.checkHost(name, { subject: 'never' }) === undefined);
}
