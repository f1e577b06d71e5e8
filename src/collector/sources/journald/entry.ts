import { isRecord } from '../../../objects.ts';

export const wantedFields = ['MESSAGE', '_SYSTEMD_UNIT', 'UNIT', 'SYSLOG_IDENTIFIER', 'PRIORITY', '_PID', '_HOSTNAME'];

export interface JournalEntry {
  cursor: string;
  /** For the source's codec. Empty if there is no message, as a blank line in a file gives no event. */
  line: string;
}

/** Takes a line of `journalctl --output=json`. */
export function parseEntry(json: string): JournalEntry {
  const fields: unknown = JSON.parse(json);
  if (!isRecord(fields) || typeof fields.__CURSOR !== 'string') throw new Error('an entry has no cursor');
  const text = (name: string): string | undefined => textOf(fields[name]);
  const number = (name: string): number | undefined =>
    /^\d+$/.test(text(name) ?? '') ? Number(text(name)) : undefined;
  const micros = (text('__REALTIME_TIMESTAMP') ?? '').padStart(4, '0');
  const journal = {
    time: new Date(Number(micros.slice(0, -3))).toISOString().replace('Z', `${micros.slice(-3)}Z`),
    // Any process can set UNIT, and only systemd's is believed.
    unit: (number('_PID') === 1 && text('UNIT')) || text('_SYSTEMD_UNIT'),
    identifier: text('SYSLOG_IDENTIFIER'),
    priority: number('PRIORITY'),
    pid: number('_PID'),
    hostname: text('_HOSTNAME'),
  };
  const message = text('MESSAGE');
  return { cursor: fields.__CURSOR, line: message ? `${JSON.stringify({ message, journal })}\n` : '' };
}

/** A value with control characters comes as a list of bytes, and a field that is set twice as a list of values. */
function textOf(value: unknown): string | undefined {
  if (!Array.isArray(value)) return typeof value === 'string' ? value : undefined;
  return typeof value[0] === 'number' ? Buffer.from(value).toString() : value.map(textOf).join('\n');
}
