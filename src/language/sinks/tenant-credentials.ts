// A sink shows its credential to whatever server it names, so a LogConfig's author can read any that it may use.
import { isRecord } from '../../objects.ts';
import type { Path, Problem } from '../schema/problems.ts';

/** A mounted Secret may hold more than its Pod meant to hand out, so the key's name must say what it is for. */
const tokenKey = /^[a-z\d][a-z\d.-]*\/[\w-][\w.-]*\.token$/;

/**
 * The credentials that belong to the Pod and not to the author of this sink, or of one nested in it.
 * `secretsFolder` is where the sidecar has the Secrets that its Pod mounts for configs.
 */
export function borrowedCredentials(sink: unknown, secretsFolder: string, path: Path = []): Problem[] {
  if (!isRecord(sink)) return [];
  const problems: Problem[] = [];
  const refuse = (option: Path, rule: string): void => {
    problems.push({ severity: 'error', path: [...path, ...option], message: `a LogConfig ${rule}, or use sinkRef` });
  };
  const checkTokenFile = (option: Path, file: unknown): void => {
    if (file === undefined || file === null) return;
    const folder = `${secretsFolder}/`;
    if (typeof file === 'string' && file.startsWith(folder) && tokenKey.test(file.slice(folder.length))) return;
    refuse(
      option,
      `may read a token only from a mounted Secret's key that ends in .token: name ${folder}NAME/KEY.token`,
    );
  };
  checkTokenFile(['bearerTokenFile'], sink.bearerTokenFile);
  if (isRecord(sink.sasl)) checkTokenFile(['sasl', 'tokenFile'], sink.sasl.tokenFile);
  const { sigv4 } = sink;
  if (sigv4 !== undefined && sigv4 !== null && !(isRecord(sigv4) && sigv4.accessKeyId)) {
    refuse(['sigv4'], "may not sign with the Pod's AWS identity: set accessKeyId and secretAccessKey");
  }
  return [...problems, ...borrowedCredentials(sink.deadLetter, secretsFolder, [...path, 'deadLetter'])];
}
