// What a `_bulk` reply means for each item.
import { isRecord } from '../../../objects.ts';
import { isSuccess } from '../../http/client.ts';
import type { Outcome } from '../outcome.ts';
import { parseJsonReply } from '../support/json-reply.ts';
import { Results } from '../support/results.ts';

/** Without `status`, stored items would vanish from the reply and the others' positions shift. */
export const replyFilter = 'errors,items.*.status,items.*.error';

export interface BulkRules {
  /** Whether the operation is `create`, for which 409 means that an earlier attempt was stored. */
  creates: boolean;
  /** Whether events choose their own index. One that names an unusable index must then not hold up the rest. */
  indexFromFields: boolean;
  redact(text: string): string;
}

const noErrors = /^\s*\{\s*(?:"\w*took"\s*:\s*\d+\s*,\s*)*"errors"\s*:\s*false\s*[,}]/;

/** The outcome of a 2xx reply, or nothing if it is not a reply to these `count` items. */
export function readBulkReply(body: Buffer, count: number, rules: BulkRules): Outcome | undefined {
  if (noErrors.test(body.toString('latin1', 0, 96))) return { kind: 'done' };
  const { errors, items } = parseJsonReply(body) ?? {};
  if (errors === false) return { kind: 'done' };
  if (!Array.isArray(items) || items.length !== count) return undefined;

  const results = new Results();
  for (const [position, item] of items.entries()) {
    const result = isRecord(item) ? Object.values(item)[0] : undefined;
    if (!isRecord(result) || typeof result.status !== 'number') return undefined;
    const { status, error } = result;
    if (isSuccess(status) || (status === 409 && rules.creates)) continue;
    const type = errorType(error);
    const fault = status === 400 ? setupFaults.find(({ text }) => text.test(explain(error))) : undefined;
    const reason = `item ${status} ${type}${fault ? `: ${fault.hint}` : ''}`;
    const isIndexAtFault = status === 404 || indexErrors.has(type);
    const waits = isIndexAtFault ? !rules.indexFromFields : isPassing(status) || fault !== undefined;
    if (waits) results.retry([position], { reason, detail: rules.redact(explain(error)) });
    else results.refuse(1, reason, () => rules.redact(explain(error)));
  }
  return results.outcome();
}

/** Load, outages, write blocks and missing privileges all end, by themselves or by an operator's hand. */
function isPassing(status: number): boolean {
  return status >= 500 || [401, 403, 408, 409, 429].includes(status);
}

const indexErrors = new Set(['index_closed_exception', 'invalid_index_name_exception']);

/** Setups that refuse every document with a 400 until an operator mends them. */
const setupFaults = [
  { text: /^Validation Failed: 1: this action would add/, hint: 'the cluster has reached its limit of shards' },
  { text: /^pipeline with id \[/, hint: 'the ingest pipeline does not exist' },
  { text: /^no write index is defined/, hint: 'the alias has no write index' },
  { text: /^only write ops with an op_type of create/, hint: 'set dataStream: true' },
];

/** Reasons can quote log text, so only the type, checked to be a plain word, goes where status can show it. */
export function errorType(error: unknown): string {
  return isRecord(error) && typeof error.type === 'string' && /^\w{1,80}$/.test(error.type) ? error.type : 'error';
}

function explain(error: unknown): string {
  if (!isRecord(error)) return String(error ?? '');
  const cause = isRecord(error.caused_by) ? `: ${error.caused_by.reason}` : '';
  return `${error.reason}${cause}`;
}
