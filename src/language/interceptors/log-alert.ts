import { isRecord } from '../../objects.ts';
import { compileRegexp } from '../regexp/compile.ts';
import { withAdvice } from '../schema/advice.ts';
import {
  anything,
  duration,
  flag,
  listOf,
  mapOf,
  type Output,
  oneOf,
  optional,
  refine,
  required,
  section,
  text,
  withDefault,
} from '../schema/options.ts';
import { regexp } from '../schema/regexp-option.ts';

/** They are copied into every alert. */
const maxAdditionsBytes = 4096;
const shortestSilenceMs = 100;

/** As a regexp it is searched for in the chunk's bytes, and counts towards the limits on regexps. */
const substring = refine(text, (sought) => ({
  text: sought,
  regexp: compileRegexp(sought.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')),
}));

const matchType = oneOf(['all', 'any']);

const group = section({
  key: required(text, 'A named group of the regexp.'),
  operator: required(
    oneOf(['eq', 'gt', 'lt']),
    '`eq` compares numbers if both are, or else text. The others need numbers.',
  ),
  value: withDefault(text, '', 'What the group is compared with.'),
});

const rule = withAdvice(
  section({
    regexp: required(regexp, 'Must match, and gives the groups.'),
    matchType: required(matchType, 'How many of `groups` must hold.'),
    groups: required(listOf(group, 1), 'The comparisons.'),
  }),
  (input) => {
    if (!isRecord(input) || !Array.isArray(input.groups)) return [];
    const names = new Set(String(input.regexp).match(/(?<=\(\?P?<)\w+/g));
    const stray = input.groups.find((one) => isRecord(one) && !names.has(String(one.key)));
    return stray ? [`the regexp has no group named "${stray.key}", so that comparison never holds`] : [];
  },
);

export type AlertRule = Output<typeof rule>;

const advanced = refine(
  section({
    enabled: withDefault(flag, false, 'The rest counts only if this is set.'),
    mode: withDefault(listOf(oneOf(['regexp', 'noData'])), [], '`regexp` uses `rules`, and `noData` uses `duration`.'),
    duration: withDefault(duration, 0, 'Alert after each such period in which no event has come this far.'),
    matchType: optional(matchType, 'How many of `rules` must hold.'),
    rules: withDefault(listOf(rule), [], 'Regexps, with comparisons of their groups.'),
  }),
  (options) => {
    const [hasRules, hasNoData] = (['regexp', 'noData'] as const).map(
      (mode) => options.enabled && options.mode.includes(mode),
    );
    if (hasNoData && options.duration < shortestSilenceMs) {
      throw new Error(`the mode noData needs a duration of at least ${shortestSilenceMs}ms, with its unit`);
    }
    if (hasRules && (!options.matchType || options.rules.length === 0)) {
      throw new Error('the mode regexp needs matchType and rules');
    }
    return {
      matchType: options.matchType,
      rules: hasRules ? options.rules : [],
      silenceMs: hasNoData ? options.duration : undefined,
    };
  },
);

const additions = refine(mapOf(anything), (map) => {
  if (Buffer.byteLength(JSON.stringify(map)) <= maxAdditionsBytes) return map;
  throw new Error(`is longer than the limit of ${maxAdditionsBytes} bytes, as JSON`);
});

export const logAlertOptions = {
  matcher: withDefault(
    section({
      target: optional(text, 'The root key to look at, if not the body. Only a string can match.'),
      contains: withDefault(listOf(substring), [], 'Texts, of which one must occur.'),
      regexp: withDefault(listOf(regexp), [], 'Or regexps, of which one must match.'),
    }),
    {},
    'What to alert on.',
  ),
  ignore: withDefault(listOf(regexp), [], 'Nothing that one of these matches is alerted on.'),
  advanced: withDefault(advanced, {}, 'Rules on parts of a line, and alerts on silence.'),
  additions: withDefault(additions, {}, 'Attached to each alert. Alertmanager gets them as labels.'),
  sendOnlyMatched: withDefault(flag, false, 'Drop the events that do not match, for every sink.'),
};
