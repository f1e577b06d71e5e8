import type { NormalizeProcessor } from '../../language/interceptors/normalize.ts';
import { compileClock } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import { compose, jsonParts } from '../events/columns/parts.ts';
import { failureReporter } from '../events/failure-log.ts';
import { OBJECT } from '../events/kernel/layout.ts';
import { formatAction, scalarAction } from './actions/convert.ts';
import { jsonAction } from './actions/json.ts';
import { copyAction, moveAction, removeAction, setAction, underRootAction } from './actions/move.ts';
import { ownedAt } from './actions/owned.ts';
import { regexAction, splitAction } from './actions/parse.ts';
import { timestampAction } from './actions/timestamp.ts';
import type { ProcessContext } from './context.ts';
import { type Action, always, type Step } from './step.ts';

export function normalizeSteps(processors: readonly NormalizeProcessor[], context: ProcessContext): Step[] {
  return processors.flatMap((processor) => {
    const report = failureReporter(context, processor.name, 'ignoreError' in processor && processor.ignoreError);
    return actionsOf(processor, context).map((action) =>
      always((events, rows) => void report(events, action(events, rows))),
    );
  });
}

function actionsOf(processor: NormalizeProcessor, context: ProcessContext): Action[] {
  switch (processor.name) {
    case 'regex':
      return [regexAction({ key: processor.target, keepsInput: true }, processor.pattern)];
    case 'jsonDecode':
      return [jsonAction({ key: processor.target, keepsInput: true }, context)];
    case 'split':
      return [splitAction({ key: processor.target, keepsInput: true }, processor)];
    case 'add':
      return processor.fields.map(([path, value]) => setAction(path, value));
    case 'fmt':
      return processor.fields.map(([path, text]) => formatAction(path, text, context));
    case 'drop':
      return [removeAction(processor.targets)];
    case 'underRoot':
      return processor.keys.map(underRootAction);
    case 'rename':
      return processor.convert.map(({ from, to }) => moveAction(from, to, undefined));
    case 'copy':
      return processor.convert.map(({ from, to }) => copyAction(from, to, undefined));
    case 'convert':
      return processor.convert.map(({ from, to }) => scalarAction(from, to === 'integer' ? 'int' : to));
    case 'timestamp':
      return processor.convert.map((conversion) => timestampAction(conversion.from, conversion));
    case 'addMeta':
      return [addMetaAction(processor.target)];
  }
}

function addMetaAction(key: string): Action {
  const clock = compileClock('2006-01-02T15:04:05.999Z07:00', localZone);
  const set = ownedAt(key);
  return (events, rows) => {
    const { origin, time } = events;
    const meta = {
      systemPipelineName: origin.pipeline,
      systemSourceName: origin.source,
      systemProductTime: clock(time),
      systemState: {
        filename: origin.filename,
        collectTime: clock(time),
        offset: events.numbers(rows, (slice, record) => slice.position(record)),
        nextOffset: events.numbers(rows, (slice, record) => slice.position(record) + slice.size(record)),
        contentBytes: events.numbers(rows, (slice, record) => slice.size(record)),
        lineNumber: events.numbers(rows, (slice, record) => slice.line(record)),
      },
    };
    return set(events, rows, compose(rows, jsonParts(meta), OBJECT));
  };
}
