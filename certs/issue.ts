import 'reflect-metadata';
import { createPrivateKey, KeyObject, randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import * as x509 from '@peculiar/x509';
import { type Certificates, servingCertificate } from './certificate.ts';

/** A certificate and its private key, as PEM. */
export interface KeyPair {
  certificate: string;
  key: string;
}

export interface Validity {
  now: Date;
  days: number;
}

export const dayMs = 86_400_000;
/** Certificates start this far in the past, for clients whose clock is behind. */
const clockSkewMs = 3_600_000;
const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

export async function issueAuthority(validity: Validity): Promise<KeyPair> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    // A name of its own, so that a client never mistakes one generation of CA for another.
    name: `CN=tailcar CA ${randomBytes(6).toString('hex')}`,
    ...period(validity),
    keys,
    signingAlgorithm: algorithm,
    extensions: await authorityExtensions(keys.publicKey),
  });
  return { certificate: toPem(certificate), key: exportKey(keys.privateKey) };
}

/** `successor` as an intermediate of `predecessor`: clients that know only the older CA then trust the newer. */
export async function crossSign(successor: string, predecessor: KeyPair): Promise<string> {
  const { subjectName, publicKey, notBefore } = new x509.X509Certificate(successor);
  const { notAfter } = new x509.X509Certificate(predecessor.certificate);
  const extensions = await authorityExtensions(publicKey);
  return sign(predecessor, { subject: subjectName, publicKey, notBefore, notAfter, extensions });
}

/** A serving certificate for DNS names and IP addresses, which never outlives its CA. */
export async function issueServing(authority: KeyPair, names: string[], validity: Validity): Promise<KeyPair> {
  const keys = await generateKeys();
  const { notBefore, notAfter } = period(validity);
  const limit = new x509.X509Certificate(authority.certificate).notAfter;
  const certificate = await sign(authority, {
    subject: 'CN=tailcar',
    publicKey: keys.publicKey,
    notBefore,
    notAfter: new Date(Math.min(notAfter.getTime(), limit.getTime())),
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension(
        names.map((value): x509.JsonGeneralName => ({ type: isIP(value) ? x509.IP : x509.DNS, value })),
      ),
    ],
  });
  return { certificate, key: exportKey(keys.privateKey) };
}

/** A new CA and serving certificate that live in memory only, for running with no cluster. */
export async function localCertificates(names = ['localhost', '127.0.0.1']): Promise<Certificates> {
  const validity = { now: new Date(), days: 30 };
  const authority = await issueAuthority(validity);
  const serving = await issueServing(authority, names, validity);
  const certificate = servingCertificate(serving.key, serving.certificate, authority.certificate);
  return { current: () => certificate, onChange() {}, close() {} };
}

interface Contents {
  subject: string | x509.Name;
  publicKey: x509.PublicKeyType;
  notBefore: Date;
  notAfter: Date;
  extensions: x509.Extension[];
}

async function sign(issuer: KeyPair, contents: Contents): Promise<string> {
  const { subjectName, publicKey } = new x509.X509Certificate(issuer.certificate);
  const pkcs8 = new Uint8Array(createPrivateKey(issuer.key).export({ type: 'pkcs8', format: 'der' }));
  const certificate = await x509.X509CertificateGenerator.create({
    ...contents,
    issuer: subjectName,
    signingAlgorithm: algorithm,
    signingKey: await crypto.subtle.importKey('pkcs8', pkcs8, algorithm, false, ['sign']),
    extensions: [...contents.extensions, await x509.AuthorityKeyIdentifierExtension.create(publicKey)],
  });
  return toPem(certificate);
}

async function authorityExtensions(publicKey: x509.PublicKeyType): Promise<x509.Extension[]> {
  return [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    await x509.SubjectKeyIdentifierExtension.create(publicKey),
  ];
}

function period({ now, days }: Validity): { notBefore: Date; notAfter: Date } {
  return { notBefore: new Date(now.getTime() - clockSkewMs), notAfter: new Date(now.getTime() + days * dayMs) };
}

function generateKeys(): Promise<CryptoKeyPair> {
  return crypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
}

function exportKey(key: CryptoKey): string {
  return KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString();
}

function toPem(certificate: x509.X509Certificate): string {
  return `${certificate.toString('pem')}\n`;
}
