import type { InterceptorOf } from '../../language/interceptors/index.ts';
import { getKey, removeField, setKey } from '../events/fields.ts';
import { parseJsonObject } from '../events/json.ts';
import { adoptHeader } from './actions/parse.ts';
import { failureReporter, type ProcessContext } from './context.ts';
import { change, copies, examines, type Step } from './step.ts';

const skippedPrefix = '@private';

/** The `jsonDecode` interceptor. Unlike the transformer's action, it keeps the body. */
export function jsonDecodeStep({ drop, bodyKey }: InterceptorOf<'jsonDecode'>, context: ProcessContext): Step {
  const report = failureReporter(context, 'jsonDecode');
  const dropped = drop.filter((key) => key !== 'body').map((key) => [key]);
  const dropsBody = drop.includes('body');
  return change(bodyKey ? examines : [{ kind: 'json', skippedPrefix }, ...copies(dropped)], (event) => {
    const decoded = parseJsonObject(event.body);
    if (decoded === undefined) return report('body is not a JSON object', event);
    for (const key in decoded) if (key.startsWith(skippedPrefix)) setKey(decoded, key, undefined);
    event.header = adoptHeader(decoded, event.header);
    const body = bodyKey && getKey(decoded, bodyKey);
    for (const path of dropped) removeField(decoded, path);
    if (!bodyKey) event.body = dropsBody ? '' : event.body;
    else if (typeof body === 'string') event.body = body;
    else report(`${bodyKey} is not a string`, event);
  });
}
