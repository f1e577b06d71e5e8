import { X509Certificate } from 'node:crypto';
import { expiryOf, matchesKey, servingCertificate, splitPem, uncoveredNames } from './certificate.ts';
import { crossSign, dayMs, issueAuthority, issueServing, type KeyPair } from './issue.ts';

/**
 * The Secret's keys. `ca.crt` lists the signing CA first, then its unexpired predecessors.
 * `tls.crt` is the serving certificate, then each CA as signed by the one before it.
 */
export type SecretData = Record<string, string>;

export interface RenewalPolicy {
  dnsNames: string[];
  caDays: number;
  servingDays: number;
}

/** What an operator can ask to have replaced early. */
export type Renewal = 'ca' | 'serving';

const formatVersion = '1';

/** The data that the Secret should hold now, or undefined when it needs no change. */
export async function renewed(
  data: SecretData,
  policy: RenewalPolicy,
  now: Date,
  requested?: Renewal,
): Promise<SecretData | undefined> {
  // After a rollback, serve what the newer release wrote and leave it as it is.
  if (Number(data.version) > Number(formatVersion)) return undefined;

  const unexpired = (pem: string): boolean => isCertificate(pem) && expiryOf(pem) > now;
  const authorities = splitPem(data['ca.crt'] ?? '').filter(unexpired);
  const links = splitPem(data['tls.crt'] ?? '')
    .slice(1)
    .filter(unexpired);
  let authority = signingAuthority(authorities, data['ca.key']);

  if (authority === undefined || requested === 'ca' || isDue(authority.certificate, policy.caDays, now)) {
    const successor = await issueAuthority({ now, days: policy.caDays });
    if (authority === undefined) links.length = 0;
    else links.unshift(await crossSign(successor.certificate, authority));
    authorities.unshift(successor.certificate);
    authority = successor;
  } else if (requested === undefined && isServable(data, policy, now)) {
    return undefined;
  }

  const serving = await issueServing(authority, policy.dnsNames, { now, days: policy.servingDays });
  return {
    version: formatVersion,
    'ca.crt': authorities.join(''),
    'ca.key': authority.key,
    'tls.crt': [serving.certificate, ...links].join(''),
    'tls.key': serving.key,
  };
}

/** Likewise for a Secret that holds a further serving certificate from the CA in `issuer`, and not that CA's key. */
export async function renewedFor(
  issuer: SecretData,
  data: SecretData,
  policy: RenewalPolicy,
  now: Date,
): Promise<SecretData | undefined> {
  const { 'ca.crt': caBundle = '', 'tls.crt': chain = '' } = issuer;
  if (Number(data.version) > Number(formatVersion)) return undefined;
  if (data['ca.crt'] === caBundle && isServable(data, policy, now)) return undefined;
  const authority = signingAuthority(splitPem(caBundle), issuer['ca.key']);
  if (!authority) throw new Error("the webhook's Secret holds no CA key");
  const serving = await issueServing(authority, policy.dnsNames, { now, days: policy.servingDays });
  return {
    version: formatVersion,
    'ca.crt': caBundle,
    'tls.crt': [serving.certificate, ...splitPem(chain).slice(1)].join(''),
    'tls.key': serving.key,
  };
}

function signingAuthority([certificate]: string[], key: string | undefined): KeyPair | undefined {
  return certificate && key && matchesKey(certificate, key) ? { certificate, key } : undefined;
}

function isServable(data: SecretData, policy: RenewalPolicy, now: Date): boolean {
  try {
    const { chain } = servingCertificate(data['tls.key'] ?? '', data['tls.crt'] ?? '', data['ca.crt'] ?? '');
    return uncoveredNames(chain, policy.dnsNames).length === 0 && !isDue(chain, policy.servingDays, now);
  } catch {
    return false;
  }
}

/** Due with a third of its life left. The shorter of its own life and today's setting counts. */
function isDue(pem: string, days: number, now: Date): boolean {
  const { validFrom, validTo } = new X509Certificate(pem);
  const lifeMs = Math.min(Date.parse(validTo) - Date.parse(validFrom), days * dayMs);
  return Date.parse(validTo) - now.getTime() < lifeMs / 3;
}

function isCertificate(pem: string): boolean {
  try {
    return new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}
