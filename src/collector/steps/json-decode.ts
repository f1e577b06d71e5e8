import type { InterceptorOf } from '../../language/interceptors/index.ts';
import { arena } from '../events/columns/arena.ts';
import { Column, kinds } from '../events/columns/column.ts';
import { failing } from '../events/columns/failures.ts';
import { failureReporter } from '../events/failure-log.ts';
import { workspace } from '../events/kernel/workspace.ts';
import { encodePath, fieldAt, mergeIntoRoot } from '../events/slot.ts';
import { decodeObjects } from './actions/json.ts';
import type { ProcessContext } from './context.ts';
import { always, type Step } from './step.ts';

const skippedPrefix = encodePath(['@private']);

/** The `jsonDecode` interceptor. Unlike the transformer's action, it keeps the body. */
export function jsonDecodeStep({ drop, bodyKey }: InterceptorOf<'jsonDecode'>, context: ProcessContext): Step {
  const report = failureReporter(context, 'jsonDecode');
  const dropped = drop.filter((key) => key !== 'body').map((key) => fieldAt([key]));
  const newBody = bodyKey ? fieldAt([bodyKey]) : undefined;
  return always((events, given) => {
    const { bodies } = events;
    const texts = new Column();
    texts.assign(given, bodies);
    const { rows, column, failures } = decodeObjects(given, texts, 'body', context);
    report(events, failures);
    workspace.kernel.removePrefixed(rows.byteOffset, rows.length, column.at, arena.copy(skippedPrefix));
    mergeIntoRoot(events, rows, column, 'first');
    if (newBody) {
      const values = newBody.get(events, rows);
      const [withText, others] = values.select(rows, kinds.text);
      const [empty, unusable] = values.select(others, kinds.emptyText);
      bodies.assign(withText, values);
      bodies.clear(empty);
      report(events, failing(unusable, `${bodyKey} is not a string`));
    } else if (drop.includes('body')) bodies.clear(rows);
    for (const slot of dropped) slot.remove(events, rows);
  });
}
