// The pipelines that are measured, each with the Fluent Bit config that gives the same events.
import type { FluentBitSetup } from '../baselines/fluent-bit.ts';
import type { SampleKind } from '../support/samples.ts';
import type { Setup } from '../support/tailcar.ts';

export interface Workload {
  name: string;
  sample: SampleKind;
  setup: Setup;
  /** The share of the records that the pipeline lets through, if not all. */
  passes?: number;
}

const transformer = (...actions: (string | object)[]): Setup => ({
  interceptors: [
    { type: 'transformer', actions: actions.map((action) => (typeof action === 'string' ? { action } : action)) },
  ],
});

const accessPattern = String.raw`^(?P<ip>\S+) \S+ \S+ \[(?P<time>[^\]]+)\] "(?P<method>\S+) (?P<path>\S+) [^"]+" (?P<status>\d+) (?P<size>\d+) "(?P<referer>[^"]*)" "(?P<agent>[^"]*)"$`;
const javaHead = String.raw`^(?P<time>\S+) (?P<level>\w+) \[(?P<thread>[^\]]+)\] (?P<logger>\S+) - `;
const rfc3339 = '2006-01-02T15:04:05.000Z07:00';

const decode = 'jsonDecode(body)';
const accessRegex = { action: 'regex(body)', pattern: accessPattern };
const retime = (fromLayout: string): (string | object)[] => [
  { action: 'timestamp(time)', fromLayout, toLayout: rfc3339 },
  'move(time, @timestamp)',
];

const parser = (...lines: string[]): string[] => ['[PARSER]', 'Name line', ...lines];
const regexParser = (pattern: string, ...lines: string[]): string[] =>
  parser('Format regex', `Regex ${pattern.replaceAll('(?P<', '(?<')}`, ...lines);
const jsonParsing = { input: ['Parser line'], parsers: [parser('Format json')] };

export const compared = {
  plain: { name: 'Plain', sample: 'plain', setup: {}, fluentBit: {} },
  json: { name: '`jsonDecode`', sample: 'json', setup: transformer(decode), fluentBit: jsonParsing },
  regex: {
    name: '`regex` with 8 groups',
    sample: 'access',
    setup: transformer(accessRegex),
    fluentBit: { input: ['Parser line'], parsers: [regexParser(accessPattern)] },
  },
  edited: {
    name: 'JSON, filtered and edited',
    sample: 'json',
    passes: 0.9,
    setup: transformer(
      decode,
      { if: 'equal(level, DEBUG)', then: [{ action: 'dropEvent()' }] },
      'move(text, message)',
      'del(user)',
    ),
    fluentBit: {
      ...jsonParsing,
      filters: [['Name grep', 'Exclude level ^DEBUG$']],
      modify: ['Rename text message', 'Remove user'],
    },
  },
  typed: {
    name: 'Access log, typed',
    sample: 'access',
    setup: transformer(
      accessRegex,
      ...retime('02/Jan/2006:15:04:05 -0700'),
      'strconv(status, int)',
      'strconv(size, int)',
    ),
    fluentBit: {
      input: ['Parser line'],
      parsers: [
        regexParser(
          accessPattern,
          'Time_Key time',
          'Time_Format %d/%b/%Y:%H:%M:%S %z',
          'Types status:integer size:integer',
        ),
      ],
    },
  },
  java: {
    name: 'Java, multi-line',
    sample: 'java',
    setup: {
      source: { multi: { active: true, pattern: '^\\d{4}-', timeout: '200ms' } },
      ...transformer({ action: 'regex(body)', pattern: `${javaHead}(?P<message>(?s:.*))` }, ...retime(rfc3339)),
      sink: { index: 'logs-${+YYYY.MM.DD}' },
    },
    fluentBit: {
      input: ['multiline.parser java_record'],
      parsers: [
        [
          '[MULTILINE_PARSER]',
          'name java_record',
          'type regex',
          'flush_timeout 1000',
          'rule "start_state" "/^\\d{4}-/" "cont"',
          'rule "cont" "/^(?!\\d{4}-)/" "cont"',
        ],
        regexParser(`${javaHead}(?P<message>(?m:.*))`, 'Time_Key time', 'Time_Format %Y-%m-%dT%H:%M:%S.%L%z'),
      ],
      filters: [['Name parser', 'Key_Name log', 'Parser line']],
      output: ['Logstash_Format On', 'Logstash_Prefix logs'],
    },
  },
  ids: {
    name: '`exactlyOnce`',
    sample: 'plain',
    setup: { sink: { exactlyOnce: true } },
    fluentBit: { output: ['Generate_ID On'] },
  },
} satisfies Record<string, Workload & { fluentBit: FluentBitSetup }>;

const mask = (key: string, expression: string): object => ({
  action: `replaceRegex(${key})`,
  expression,
  replace: '***',
});
const address = String.raw`\d{1,3}(\.\d{1,3}){3}`;
const grok =
  '%{IPORHOST:ip} %{USER:ident} %{USER:user} \\[%{HTTPDATE:time}\\] "%{WORD:method} %{NOTSPACE:path} HTTP/%{NUMBER:version}" %{NUMBER:status} %{NUMBER:size} "%{DATA:referer}" "%{DATA:agent}"';

/** Other ordinary pipelines, which show whether any is far slower than those above. */
export const mixes: Workload[] = [
  { name: '`grok` on an access log', sample: 'access', setup: transformer({ action: 'grok(body)', match: grok }) },
  {
    name: 'Three masks on plain lines',
    sample: 'plain',
    setup: transformer(
      mask('body', String.raw`[\w.+-]+@[\w-]+\.\w+`),
      mask('body', String.raw`\b\d{4,}\b`),
      mask('body', String.raw`(?i)(password|token)=\S+`),
    ),
  },
  {
    name: 'JSON with nested keys and a mask',
    sample: 'json',
    setup: transformer(
      decode,
      'move(http.status, response.code)',
      'copy(level, log.level)',
      'underRoot(http)',
      mask('user', address),
      {
        if: 'greater(seconds, 5) AND NOT contain(text, cache)',
        then: [{ action: 'setBool(slow, true)' }, { action: 'fmt(summary)', pattern: '${method} by ${user}' }],
      },
    ),
  },
  {
    name: 'JSON with its own `@timestamp`, and `addonMeta`',
    sample: 'stamped',
    setup: {
      source: { addonMeta: true, timestampKey: '@timestamp' },
      ...transformer(decode),
      sink: { dataStream: true },
    },
  },
  {
    name: 'JSON with `fmtKey`, `toStr`, `jsonEncode` and an index from a field',
    sample: 'json',
    setup: {
      ...transformer(
        decode,
        { action: 'fmtKey()', regex: '^(id|user)$', replace: 'app_$1' },
        'toStr(app_id)',
        'jsonEncode(http)',
      ),
      sink: { index: 'logs-${team}-${+YYYY.MM.DD}' },
    },
  },
  {
    name: '`split` and `replace`',
    sample: 'plain',
    setup: transformer(
      { action: 'split(body)', separator: ' ', max: 5, keys: ['time', 'level', 'thread', 'logger', 'message'] },
      { action: 'replace(message)', old: '"', new: "'" },
    ),
  },
  { name: 'Container logs', sample: 'cri', setup: { isContainerLog: true } },
];
