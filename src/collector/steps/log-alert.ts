import type { InterceptorOf } from '../../language/interceptors/index.ts';
import type { AlertRule } from '../../language/interceptors/log-alert.ts';
import type { Regexp } from '../../language/regexp/compile.ts';
import { floatText } from '../../language/scalars.ts';
import type { Match } from '../alerts/alert.ts';
import { type Column, kinds } from '../events/columns/column.ts';
import { filterValues } from '../events/columns/convert.ts';
import { noRows, type Rows, together, without } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import { failureReporter, type ReportFailures } from '../events/failure-log.ts';
import { compileMatcher } from '../events/regexp/matcher.ts';
import { slotAt } from '../events/slot.ts';
import type { ProcessContext } from './context.ts';
import type { Step } from './step.ts';

/** Gives the rows that pass. */
type Test = (events: Events, rows: Rows, texts: Column) => Rows;

export function logAlertStep(options: InterceptorOf<'logAlert'>, context: ProcessContext): Step {
  const { matcher, advanced, sendOnlyMatched } = options;
  const report = failureReporter(context, 'logAlert');
  const slot = slotAt([matcher.target || 'body']);
  const isIgnored = join(
    'any',
    options.ignore.map((regexp) => regexpTest(regexp, report)),
  );
  const reasons = [
    ...matcher.contains.map(({ text, regexp }) => ({ reason: `contained ${text}`, test: regexpTest(regexp, report) })),
    ...matcher.regexp.map((regexp) => ({ reason: `matched ${regexp.source}`, test: regexpTest(regexp, report) })),
  ];
  if (advanced.matchType && advanced.rules.length > 0) {
    reasons.push({
      reason: advanced.matchType === 'all' ? 'matches all rules' : 'matches some rules',
      test: join(
        advanced.matchType,
        advanced.rules.map((rule) => ruleTest(rule, report)),
      ),
    });
  }
  return (events, rows) => {
    context.alerts?.saw(options);
    const texts = slot.get(events, rows);
    let undecided = matcher.target ? texts.select(rows, kinds.text | kinds.emptyText)[0] : rows;
    let matched = noRows;
    const matches = new Map<number, Match>();
    for (const { reason, test } of reasons) {
      const found = test(events, undecided, texts);
      // Few lines match, so `ignore` costs least when it is tried last.
      const own = without(found, isIgnored(events, found, texts));
      const match = { reason, additions: options.additions };
      for (const row of own) matches.set(row, match);
      undecided = without(undecided, found);
      matched = together(matched, own);
    }
    if (matched.length > 0) context.alerts?.matched(events, matched, (row) => matches.get(row) as Match);
    return sendOnlyMatched ? matched : rows;
  };
}

/** A test sees only the rows that those before it left undecided. */
function join<Input>(
  matchType: 'all' | 'any',
  tests: readonly ((events: Events, rows: Rows, input: Input) => Rows)[],
): (events: Events, rows: Rows, input: Input) => Rows {
  return (events, rows, input) => {
    let undecided = rows;
    for (const test of tests) {
      if (undecided.length === 0) break;
      const passed = test(events, undecided, input);
      undecided = matchType === 'all' ? passed : without(undecided, passed);
    }
    return matchType === 'all' ? undecided : without(rows, undecided);
  };
}

function regexpTest(regexp: Regexp, report: ReportFailures): Test {
  const match = compileMatcher(regexp);
  return (events, rows, texts) => {
    const { matched, failures } = match(rows, texts);
    report(events, failures);
    return matched;
  };
}

function ruleTest({ regexp, matchType, groups }: AlertRule, report: ReportFailures): Test {
  const numberOf = (key: string): number => (key ? regexp.groupNames.lastIndexOf(key) : -1);
  const wanted = [...new Set(groups.map(({ key }) => numberOf(key)))].filter((number) => number > 0);
  const match = compileMatcher(regexp, wanted);
  const compare = join(
    matchType,
    groups.map((group) => {
      const [nth, holds] = [wanted.indexOf(numberOf(group.key)), comparison(group)];
      return (_events: Events, rows: Rows, groupAt: (nth: number) => Column) =>
        nth < 0 ? noRows : filterValues(rows, groupAt(nth), (text = '') => holds(String(text)));
    }),
  );
  return (events, rows, texts) => {
    const { matched, failures, group } = match(rows, texts);
    report(events, failures);
    return compare(events, matched, group);
  };
}

function comparison({ operator, value }: AlertRule['groups'][number]): (text: string) => boolean {
  const numberIn = (text: string): number => (floatText(text) === undefined ? Number.NaN : Number(text));
  const limit = numberIn(value);
  if (operator === 'eq') return (text) => text === value || numberIn(text) === limit;
  return operator === 'gt' ? (text) => numberIn(text) > limit : (text) => numberIn(text) < limit;
}
