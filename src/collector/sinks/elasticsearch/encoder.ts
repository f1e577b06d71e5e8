import type { ElasticsearchOptions } from '../../../language/sinks/elasticsearch.ts';
import { indexNameProblem } from '../../../language/sinks/names.ts';
import { compileClock, defaultLayout } from '../../../language/time/format.ts';
import { utc } from '../../../language/time/zone.ts';
import type { Logger } from '../../../log.ts';
import { type Column, kinds } from '../../events/columns/column.ts';
import { convertValues } from '../../events/columns/convert.ts';
import { asJson, asRaw, comma, type Part, unlessBlank } from '../../events/columns/parts.ts';
import type { Rows } from '../../events/columns/rows.ts';
import { columnOf, constant } from '../../events/columns/write-values.ts';
import type { Events } from '../../events/events.ts';
import { fieldAt } from '../../events/slot.ts';
import type { Sink } from '../sink.ts';
import { openLineCodec } from '../support/codec.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { stableIds } from '../support/stable-id.ts';
import { compileTargetName, type TargetName } from '../support/target-name.ts';

export interface BulkEncoder extends Pick<Sink, 'encode'> {
  index: TargetName;
  creates: boolean;
}

/** A longer id fails the whole request. */
const maxIdBytes = 512;

const noIndex: TargetName = {
  render: (_events, rows) => ({ rows, nameOf: () => '' }),
  constant: undefined,
  readsFields: false,
};
const timestamp = fieldAt(['@timestamp']);

/** Encodes an action line and a document. A constant index that goes in the URL is left out of both. */
export function bulkEncoder(options: ElasticsearchOptions, log: Logger, isIndexInUrl: boolean): BulkEncoder {
  const { defaultIndex: fallback, ignoreError: quiet } = options.ifRenderIndexFailed;
  const rules = { option: 'index', problemOf: indexNameProblem, fallback, quiet };
  const index = options.index ? compileTargetName(options.index, rules) : noIndex;
  const documentId = options.documentId && compileOptionalText('documentId', options.documentId);
  const stableId = options.exactlyOnce && stableIds();
  const namesIndex = options.index !== undefined && !(isIndexInUrl && index.constant !== undefined);
  const creates = options.opType === 'create' || options.dataStream || options.exactlyOnce;
  const operation = creates ? 'create' : 'index';
  const codec = openLineCodec(options.codec, log);
  const clock = compileClock(defaultLayout, utc);

  function idParts(events: Events, rows: Rows): Part[] {
    if (stableId) return [namesIndex ? ',"_id":"' : '"_id":"', ...stableId(events, rows), '"'];
    if (!documentId) return [];
    const ids = documentId(events, rows);
    hashLongIds(rows, ids);
    return unlessBlank(ids, comma, '"_id":', asJson(ids));
  }

  return {
    index,
    creates,
    encode(events, given) {
      const { rows: named, nameOf, common } = index.render(events, given);
      // A valid index name has nothing that JSON escapes.
      const target = namesIndex ? ['"_index":"', common ?? asRaw(columnOf(named, nameOf)), '"'] : [];
      const id = idParts(events, named);
      if (options.dataStream) {
        const [unstamped] = timestamp.get(events, named).select(named, kinds.absent);
        timestamp.set(events, unstamped, constant(clock(events.time)));
      }
      const { rows, parts } = codec(events, named);
      return { rows, parts: [`{"${operation}":{`, ...target, ...id, '}}\n', ...parts, '\n'] };
    },
  };
}

function hashLongIds(rows: Rows, ids: Column): void {
  const hash = (id: unknown): string =>
    process.getBuiltinModule('node:crypto').createHash('sha256').update(String(id)).digest('hex');
  convertValues(ids.longerThan(rows, maxIdBytes), ids, hash, undefined, ids);
}
