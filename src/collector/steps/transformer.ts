import type { Action } from '../../language/interceptors/actions.ts';
import type { TransformerEntry } from '../../language/interceptors/transformer.ts';
import { compileGrok } from '../../language/regexp/grok.ts';
import { encodeEvent } from '../events/sink-codec.ts';
import {
  formatStep,
  jsonEncodeStep,
  renameKeysStep,
  rewriteStep,
  scalarStep,
  timestampStep,
  toTextStep,
} from './actions/convert.ts';
import { readGrokPatterns } from './actions/grok-files.ts';
import { copyStep, moveStep, removeStep, setStep, underRootStep } from './actions/move.ts';
import { jsonStep, regexStep, splitAtMost, splitStep } from './actions/parse.ts';
import { compileCondition } from './conditions.ts';
import { failureReporter, type ProcessContext } from './context.ts';
import { slotAt } from './slot.ts';
import { change, examines, onFailure, type Step, sequence } from './step.ts';
import { scalarOf } from './values.ts';

export function transformerStep(entries: readonly TransformerEntry[], context: ProcessContext): Step {
  const { run, effects } = sequence(entries.map((entry) => entryStep(entry, context)));
  return { effects, run: (event) => (run(event) === 'drop' ? 'drop' : undefined) };
}

function entryStep(entry: TransformerEntry, context: ProcessContext): Step {
  if (entry.name === 'if') {
    const holds = compileCondition(entry.condition);
    const whenTrue = sequence(entry.whenTrue.map((action) => entryStep(action, context)));
    const whenFalse = sequence(entry.whenFalse.map((action) => entryStep(action, context)));
    return { effects: examines, run: (event) => (holds(event) ? whenTrue : whenFalse).run(event) };
  }
  const report = failureReporter(context, entry.name);
  return onFailure(actionStep(entry, context), ({ error }, event) => {
    if (!entry.ignoreError) report(error, event);
    if (entry.name === 'regex' && entry.to) {
      // Loggie's rule: here no match gives null, and is no reason to stop.
      slotAt(entry.key).remove(event);
      slotAt(entry.to).set(event, null);
      return undefined;
    }
    if (entry.ignoreError) return undefined;
    return entry.dropIfError ? 'drop' : 'return';
  });
}

function actionStep(action: Action, context: ProcessContext): Step {
  switch (action.name) {
    case 'add':
    case 'set':
    case 'setInt':
    case 'setFloat':
    case 'setBool':
      return setStep(action.key, action.type ? scalarOf(action.value, action.type) : action.value);
    case 'copy':
      return copyStep(action.key, action.to, null);
    case 'move':
      return action.to ? moveStep(action.key, action.to, null) : underRootStep(action.key);
    case 'del':
      return removeStep(action.keys);
    case 'underRoot':
      return underRootStep(action.key);
    case 'regex':
      return regexStep(action, action.pattern);
    case 'grok': {
      const custom = [...readGrokPatterns(action.patternPaths, context.trusted), ...Object.entries(action.pattern)];
      return regexStep(action, compileGrok(action.match, new Map(custom)), action.ignoreBlank);
    }
    case 'jsonDecode':
      return jsonStep(action);
    case 'split':
      return splitStep(action, action);
    case 'jsonEncode':
      return jsonEncodeStep(action.key, action.to);
    case 'fmt':
      return formatStep(action.key, action.pattern, context);
    case 'fmtKey':
      return renameKeysStep(action.regex, action.replace);
    case 'replace': {
      const pieces = action.max > 0 ? action.max + 1 : Infinity;
      return rewriteStep(action.key, (text) => splitAtMost(text, action.old, pieces).join(action.new));
    }
    case 'replaceRegex':
      return rewriteStep(action.key, action.expression.replacer(action.replace));
    case 'timestamp':
      return timestampStep(action.key, action);
    case 'strconv':
      return scalarStep(action.key, action.type);
    case 'toStr':
      return toTextStep(action.key, action.type);
    case 'print':
      return change(examines, (event) => context.log.info({ event: encodeEvent(event) }, 'print()'));
    case 'return':
      return { effects: examines, run: () => 'return' };
    case 'dropEvent':
      return { effects: examines, run: () => 'drop' };
  }
}
