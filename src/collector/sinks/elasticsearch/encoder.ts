import type { ElasticsearchOptions } from '../../../language/sinks/elasticsearch.ts';
import { indexNameProblem } from '../../../language/sinks/names.ts';
import { compileClock, defaultLayout } from '../../../language/time/format.ts';
import { utc } from '../../../language/time/zone.ts';
import type { Logger } from '../../../log.ts';
import type { LogEvent } from '../../events/event.ts';
import type { Sink } from '../sink.ts';
import { emptyEvent, openLineCodec } from '../support/codec.ts';
import { compileOptionalText } from '../support/optional-text.ts';
import { compileTargetName, type TargetName } from '../support/target-name.ts';
import { stableIds } from './stable-id.ts';

export interface BulkEncoder extends Pick<Sink, 'encode' | 'examines'> {
  index: TargetName;
  creates: boolean;
}

/** A longer id fails the whole request. */
const maxIdBytes = 512;

const noIndex: TargetName = { render: () => '', constant: undefined, reads: [] };

/** Encodes an action line and a document. A constant index that goes in the URL is left out of both. */
export function bulkEncoder(options: ElasticsearchOptions, log: Logger, isIndexInUrl: boolean): BulkEncoder {
  const { defaultIndex: fallback, ignoreError: quiet } = options.ifRenderIndexFailed;
  const rules = { option: 'index', problemOf: indexNameProblem, fallback, quiet };
  const index = options.index ? compileTargetName(options.index, rules) : noIndex;
  const documentId = options.documentId && compileOptionalText('documentId', options.documentId);
  const idOf = options.exactlyOnce ? stableIds() : documentId && ((event: LogEvent) => fit(documentId.render(event)));
  const creates = options.opType === 'create' || options.dataStream || options.exactlyOnce;
  const operation = creates ? 'create' : 'index';
  const codec = openLineCodec(options.codec, log);
  const clock = compileClock(defaultLayout, utc);
  const stamped = (event: LogEvent): LogEvent =>
    options.dataStream && event.header['@timestamp'] === undefined
      ? { ...event, header: { ...event.header, '@timestamp': clock(event.time) } }
      : event;

  return {
    index,
    creates,
    // A stable id depends on an event's place in its file, which is neither its time nor its content.
    examines: options.exactlyOnce
      ? undefined
      : codec.examines(index.reads, documentId?.reads, options.dataStream ? [['@timestamp']] : []),
    encode(event) {
      const name = index.render(event);
      if (typeof name !== 'string') return name;
      const document = codec.encode(stamped(event));
      if (document === '') return emptyEvent;
      // A valid index name has nothing that JSON escapes.
      const target = name === '' || (isIndexInUrl && index.constant !== undefined) ? '' : `"_index":"${name}"`;
      const id = idOf?.(event);
      const meta = id === undefined ? target : `${target && `${target},`}"_id":${JSON.stringify(id)}`;
      return { text: `{"${operation}":{${meta}}}\n${document}\n` };
    },
  };
}

function fit(id: string | undefined): string | undefined {
  if (id === undefined || Buffer.byteLength(id) <= maxIdBytes) return id;
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(id).digest('hex');
}
