import type { Action as ActionOptions } from '../../language/interceptors/actions.ts';
import type { TransformerEntry } from '../../language/interceptors/transformer.ts';
import { compileGrok } from '../../language/regexp/grok.ts';
import { withoutFailed } from '../events/columns/failures.ts';
import { noRows, type Rows, together, without } from '../events/columns/rows.ts';
import { constant } from '../events/columns/write-values.ts';
import { failureReporter } from '../events/failure-log.ts';
import { slotAt } from '../events/slot.ts';
import {
  formatAction,
  jsonEncodeAction,
  replaceAction,
  replaceRegexAction,
  scalarAction,
  toTextAction,
} from './actions/convert.ts';
import { readGrokPatterns } from './actions/grok-files.ts';
import { jsonAction } from './actions/json.ts';
import { copyAction, moveAction, removeAction, setAction, underRootAction } from './actions/move.ts';
import { regexAction, splitAction } from './actions/parse.ts';
import { renameKeysAction } from './actions/rename-keys.ts';
import { timestampAction } from './actions/timestamp.ts';
import { compileCondition } from './conditions.ts';
import type { ProcessContext } from './context.ts';
import { type Action, type Step, sequence } from './step.ts';
import { scalarOf } from './values.ts';

/** Inside a transformer, a row that a step leaves out only skips the remaining actions, unless it is also dropped. */
export function transformerStep(entries: readonly TransformerEntry[], context: ProcessContext): Step {
  let dropped = noRows;
  const run = stepOfEntries(entries, context, (rows) => {
    dropped = together(dropped, rows);
  });
  return (events, rows) => {
    dropped = noRows;
    run(events, rows);
    const kept = without(rows, dropped);
    // The list would keep a workspace alive that has since been replaced.
    dropped = noRows;
    return kept;
  };
}

type Drop = (rows: Rows) => void;

function stepOfEntries(entries: readonly TransformerEntry[], context: ProcessContext, drop: Drop): Step {
  return sequence(entries.map((entry) => stepOfEntry(entry, context, drop)));
}

function stepOfEntry(entry: TransformerEntry, context: ProcessContext, drop: Drop): Step {
  if (entry.name === 'if') {
    const filter = compileCondition(entry.condition, failureReporter(context, 'if'));
    const whenTrue = stepOfEntries(entry.whenTrue, context, drop);
    const whenFalse = stepOfEntries(entry.whenFalse, context, drop);
    return (events, rows) => {
      const holding = filter(events, rows);
      const [first, second] = [whenTrue(events, holding), whenFalse(events, without(rows, holding))];
      return first.length + second.length === rows.length ? rows : together(first, second);
    };
  }
  const action = compileAction(entry, context);
  if (!action) {
    return (_events, rows) => {
      if (entry.name === 'dropEvent') drop(rows);
      return noRows;
    };
  }
  const report = failureReporter(context, entry.name, entry.ignoreError);
  const nulled = entry.name === 'regex' && entry.to && { input: slotAt(entry.key), output: slotAt(entry.to) };
  return (events, rows) => {
    const failures = action(events, rows);
    if (!failures?.length) return rows;
    report(events, failures);
    if (nulled) {
      // Loggie's rule: here no match gives null, and is no reason to stop.
      for (const failure of failures) {
        nulled.input.remove(events, failure.rows);
        nulled.output.set(events, failure.rows, constant(null), 'line');
      }
    }
    if (nulled || entry.ignoreError) return rows;
    if (entry.dropIfError) for (const failure of failures) drop(failure.rows);
    return withoutFailed(rows, failures);
  };
}

/** Nothing for the two that only end the transformer. */
function compileAction(action: ActionOptions, context: ProcessContext): Action | undefined {
  switch (action.name) {
    case 'add':
    case 'set':
    case 'setInt':
    case 'setFloat':
    case 'setBool':
      return setAction(action.key, action.type ? scalarOf(action.value, action.type) : action.value);
    case 'copy':
      return copyAction(action.key, action.to, null);
    case 'move':
      return action.to ? moveAction(action.key, action.to, null) : underRootAction(action.key);
    case 'del':
      return removeAction(action.keys);
    case 'underRoot':
      return underRootAction(action.key);
    case 'regex':
      return regexAction(action, action.pattern);
    case 'grok': {
      const custom = [...readGrokPatterns(action.patternPaths, context.trusted), ...Object.entries(action.pattern)];
      return regexAction(action, compileGrok(action.match, new Map(custom)), action.ignoreBlank);
    }
    case 'jsonDecode':
      return jsonAction(action, context);
    case 'split':
      return splitAction(action, action);
    case 'jsonEncode':
      return jsonEncodeAction(action.key, action.to);
    case 'fmt':
      return formatAction(action.key, action.pattern, context);
    case 'fmtKey':
      return renameKeysAction(action.regex, action.replace);
    case 'replace':
      return replaceAction(action.key, action);
    case 'replaceRegex':
      return replaceRegexAction(action.key, action.expression, action.replace);
    case 'timestamp':
      return timestampAction(action.key, action);
    case 'strconv':
      return scalarAction(action.key, action.type);
    case 'toStr':
      return toTextAction(action.key, action.type);
    case 'print':
      return (events, rows) => {
        const documents = events.texts(rows, [events.document]);
        events.later(rows, (taken) => {
          for (const row of taken) context.log.info({ event: documents[row] }, 'print()');
        });
        return undefined;
      };
    case 'return':
    case 'dropEvent':
      return undefined;
  }
}
