import { isRecord } from '../../objects.ts';

/** A reply's JSON object, or nothing if it is anything else, such as a proxy's page. */
export function parseJsonReply(body: Buffer): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(body.toString());
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
