import type { NormalizeProcessor } from '../../language/interceptors/normalize.ts';
import { compileClock } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import { setKey } from '../events/fields.ts';
import { formatStep, scalarStep, timestampStep } from './actions/convert.ts';
import { copyStep, moveStep, removeStep, setStep, underRootStep } from './actions/move.ts';
import { jsonStep, regexStep, splitStep } from './actions/parse.ts';
import { failureReporter, type ProcessContext } from './context.ts';
import { change, onFailure, type Step } from './step.ts';

export function normalizeSteps(processors: readonly NormalizeProcessor[], context: ProcessContext): Step[] {
  return processors.flatMap((processor) => {
    const report = failureReporter(context, processor.name);
    const quiet = 'ignoreError' in processor && processor.ignoreError;
    return processorSteps(processor, context).map((step) =>
      onFailure(step, ({ error }, event) => {
        if (!quiet) report(error, event);
        return undefined;
      }),
    );
  });
}

function processorSteps(processor: NormalizeProcessor, context: ProcessContext): Step[] {
  switch (processor.name) {
    case 'regex':
      return [regexStep({ key: processor.target, keepsInput: true }, processor.pattern)];
    case 'jsonDecode':
      return [jsonStep({ key: processor.target, keepsInput: true })];
    case 'split':
      return [splitStep({ key: processor.target, keepsInput: true }, processor)];
    case 'add':
      return processor.fields.map(([path, value]) => setStep(path, value));
    case 'fmt':
      return processor.fields.map(([path, text]) => formatStep(path, text, context));
    case 'drop':
      return [removeStep(processor.targets)];
    case 'underRoot':
      return processor.keys.map(underRootStep);
    case 'rename':
      return processor.convert.map(({ from, to }) => moveStep(from, to, undefined));
    case 'copy':
      return processor.convert.map(({ from, to }) => copyStep(from, to, undefined));
    case 'convert':
      return processor.convert.map(({ from, to }) => scalarStep(from, to === 'integer' ? 'int' : to));
    case 'timestamp':
      return processor.convert.map((conversion) => timestampStep(conversion.from, conversion));
    case 'addMeta':
      return [addMetaStep(processor.target)];
  }
}

function addMetaStep(key: string): Step {
  const clock = compileClock('2006-01-02T15:04:05.999Z07:00', localZone);
  return change([{ kind: 'position' }], ({ header, origin, time, offset, bytes, line }) =>
    setKey(header, key, {
      systemPipelineName: origin.pipeline,
      systemSourceName: origin.source,
      systemProductTime: clock(time),
      systemState: {
        filename: origin.filename,
        collectTime: clock(time),
        offset,
        nextOffset: offset + bytes,
        contentBytes: bytes,
        lineNumber: line,
      },
    }),
  );
}
