// What a `_bulk` reply means for each item.
import { isRecord } from '../../../objects.ts';
import { parseJsonReply } from '../../access/json-reply.ts';
import { isSuccess } from '../../http/client.ts';
import type { Blame, Outcome } from '../outcome.ts';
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
  let failedAlike: { count: number; reason: string; detail: string } | undefined;
  for (const [position, item] of items.entries()) {
    const result = isRecord(item) ? Object.values(item)[0] : undefined;
    if (!isRecord(result) || typeof result.status !== 'number') return undefined;
    const { status, error } = result;
    if (isSuccess(status) || (status === 409 && rules.creates)) continue;
    const type = errorType(error);
    const text = explain(error);
    const fault = status === 400 ? faults.find((one) => one.text.test(`${type}: ${text}`)) : undefined;
    const reason = `item ${status} ${type}${fault ? `: ${fault.hint}` : ''}`;
    const detail = rules.redact(text);
    // OpenSearch gives every item the error of the one document that its ingest pipeline could not read.
    if (status === 500 && unreadable.test(type)) failedAlike ??= { count: 0, reason, detail };
    if (failedAlike?.reason === reason) failedAlike.count++;
    const blame = fault ? fault.blame : blameOf(status, error, rules);
    if (blame) results.refuse([position], blame, reason, detail);
    else results.retry([position], { reason, detail, isStrained: status === 429 });
  }
  if (failedAlike?.count !== count) return results.outcome();
  return { kind: 'rejected', blame: 'named', reason: failedAlike.reason, detail: failedAlike.detail };
}

/** Nothing for an item that must wait. */
function blameOf(status: number, error: unknown, rules: BulkRules): Blame | undefined {
  const type = errorType(error);
  if (status === 404 || indexErrors.has(type)) return rules.indexFromFields ? 'unclear' : undefined;
  if (isAboutDocument(error)) return 'named';
  // Before 7.5, whatever an ingest processor throws is a 500, with the processor's name in a header.
  if (status === 500 && isRecord(error) && isRecord(error.header) && error.header.processor_type) return 'unclear';
  return isPassing(status) ? undefined : 'unclear';
}

const unreadable = /^((not_)?x_content(_parse)?|json_(parse|e_o_f))_exception$/;
const documentErrors = /^((mapper|document)_parsing|strict_dynamic_mapping|fail_processor)_exception$/;
const documentReasons =
  /^(unexpected metadata \[|Document contains at least one immense term|mapper \[.*\] cannot be changed)/;

/** Whether the error, of an item or of a whole request, names a fault in a document. */
export function isAboutDocument(error: unknown): boolean {
  const type = errorType(error);
  return unreadable.test(type) || documentErrors.test(type) || documentReasons.test(explain(error));
}

/** Load, outages, write blocks and missing privileges all end, by themselves or by an operator's hand. */
function isPassing(status: number): boolean {
  return status >= 500 || [401, 403, 408, 409, 429].includes(status);
}

const indexErrors = new Set(['index_closed_exception', 'invalid_index_name_exception']);

/**
 * Setups that refuse documents with a 400 until an operator mends them, known by the error's type and reason.
 * Those that one odd document can meet too have a `blame`, so that it holds up no others.
 */
const faults: { text: RegExp; hint: string; blame?: Blame }[] = [
  { text: /^\w+: Validation Failed: 1: this action would add/, hint: 'the cluster has reached its limit of shards' },
  { text: /^\w+: pipeline with id \[/, hint: 'the ingest pipeline does not exist' },
  { text: /^\w+: no write index is defined/, hint: 'the alias has no write index' },
  { text: /^\w+: only write ops with an op_type of create/, hint: 'set dataStream: true' },
  { text: /^\w+: Failed to parse mapping/, hint: "the index cannot be created: check its templates' mappings" },
  { text: /^routing_missing_exception/, hint: 'the mapping requires routing: set parameters.routing' },
  { text: /^\w+: index request targeting data stream .* custom routing/, hint: 'the data stream allows no routing' },
  { text: /data stream timestamp field|single-valued timestamp field/, hint: 'set dataStream: true', blame: 'unclear' },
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
