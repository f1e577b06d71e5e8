import { X509Certificate } from 'node:crypto';
import { readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { describeError } from '../src/errors.ts';
import type { Logger } from '../src/log.ts';

const rereadMs = 10_000;

interface Mounted {
  key: string;
  cert: string;
  caBundle: string;
}

/** The aggregator's Secret as the kubelet has mounted it. A version that cannot be used leaves the last one in place. */
export class MountedCertificate {
  current: Mounted;

  /** Throws if there is none to start with. */
  constructor(directory: string, log: Logger) {
    this.current = read(directory);
    let lastProblem = '';
    setInterval(() => {
      try {
        const next = read(directory);
        if (JSON.stringify(next) === JSON.stringify(this.current)) return;
        this.current = next;
        log.info('the serving certificate or its CA bundle changed');
      } catch (error) {
        if (describeError(error) !== lastProblem) log.warn(`${describeError(error)}; serving the one before`);
        lastProblem = describeError(error);
      }
    }, rereadMs).unref();
  }

  /** In Prometheus's text format, under the name that the webhook and the relay use. */
  metrics(): string {
    const name = 'tailcar_certificate_expiry_timestamp_seconds';
    const seconds = Date.parse(new X509Certificate(this.current.cert).validTo) / 1000;
    return `# HELP ${name} When the serving certificate expires.\n# TYPE ${name} gauge\n${name} ${seconds}\n`;
  }
}

function read(mountPoint: string): Mounted {
  try {
    // The kubelet swaps one link for all the files, so it is followed only once.
    const directory = dirname(realpathSync(join(mountPoint, 'tls.crt')));
    const file = (name: string): string => readFileSync(join(directory, name), 'utf8');
    const mounted = { key: file('tls.key'), cert: file('tls.crt'), caBundle: file('ca.crt') };
    new X509Certificate(mounted.cert);
    createSecureContext(mounted);
    return mounted;
  } catch (cause) {
    throw new Error(`cannot use the certificate in ${mountPoint}`, { cause });
  }
}
