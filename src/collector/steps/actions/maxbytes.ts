import type { InterceptorOf } from '../../../language/interceptors/index.ts';
import { filterValues } from '../../events/columns/convert.ts';
import { constant } from '../../events/columns/write-values.ts';
import { limitedWarning } from '../../events/failure-log.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { fieldAt, slotAt } from '../../events/slot.ts';
import type { ProcessContext } from '../context.ts';
import { always, type Step } from '../step.ts';

const truncated = fieldAt(['truncated']);

const continuesCharacter = (at: number): boolean => ((workspace.bytes[at] as number) & 0xc0) === 0x80;

export function maxbytesStep({ target, maxBytes }: InterceptorOf<'maxbytes'>, context: ProcessContext): Step {
  const slot = slotAt(target);
  const warn = limitedWarning(context, 'maxbytes');
  return always((events, rows) => {
    const texts = slot.get(events, rows);
    const suspects = texts.longerThan(rows, maxBytes);
    if (suspects.length === 0) return;
    const long = texts.unescape(suspects).longerThan(suspects, maxBytes);
    for (const row of long) {
      let end = texts.start(row) + maxBytes;
      while (continuesCharacter(end)) end--;
      texts.fill(row, texts.kind(row), texts.start(row), end);
    }
    slot.set(events, long, texts);
    const unmarked = filterValues(long, truncated.get(events, long), (value) => value !== true);
    truncated.set(events, long, constant(true), 'collector');
    events.later(unmarked, (taken) => {
      context.onTruncated(taken.length);
      warn(`cut ${slot.name} to ${maxBytes} bytes; the maxbytes interceptor's maxBytes sets this limit`, events, taken);
    });
  });
}
