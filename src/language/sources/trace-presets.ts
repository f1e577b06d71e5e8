// How each runtime lays out a stack trace, as kinds of line and the parts of a record that each may follow.
import type { PresetName } from './multi.ts';

/** Where in a record a line is. `message` is an exception's text, which can hold any line. */
export type Part = 'log' | 'plain' | 'message' | 'frames' | 'source' | 'caret' | 'dump' | 'traceback';

export interface LineKind {
  /** A regexp for the start of the line. A line is of the first kind that matches. */
  line: string;
  /** The parts after which it goes on with the record. After any other it starts one. */
  follows: readonly Part[] | 'any';
  /** The part that it begins. Unset: the part stays as it is. */
  begins?: Part;
  /** It comes right after a message, so the lines of no kind before it were that message's. */
  endsMessage?: true;
}

export interface TracePreset {
  kinds: readonly LineKind[];
  /** The parts in which a line of no kind goes on with the record, and the part that it then begins. */
  open?: Partial<Record<Part, Part>>;
  /** In a record that a logger began, a message that nothing is known to end lasts until the next log line. */
  hasEndlessMessage?: true;
}

const levels = 'TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|SEVERE|CRITICAL|FATAL';
const dateOrTime = String.raw`\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.](?:\d\d|[A-Z][a-z]{2})[-/.]\d\d|\d\d?:\d\d:\d\d`;

/** Most lines, so it is tried first. The escape codes are colours. */
const timed: LineKind = {
  line: String.raw`(?:\x1b\[[\d;]{0,16}m){0,4}\[?(?:${dateOrTime})`,
  follows: [],
  begins: 'log',
};

/** A level, syslog's date, klog, logfmt, or JSON with a key that loggers write. */
const logged: LineKind = {
  line: [
    String.raw`(?:\x1b\[[\d;]{0,16}m){0,4}\[?(?:trce|dbug|debug|info|warn|fail|error|crit)[\s:\]\x1b]`,
    String.raw`\[?(?:[A-Z][a-z]{2} ){1,2} ?\d\d? \d\d:\d\d`,
    String.raw`[IWEF]\d{4} \d\d:`,
    String.raw`.{0,80}(?:\b|\dm)(?:${levels})\b`,
    '(?:time|ts|level)=',
    String.raw`\{.{0,200}"(?:level|levelname|severity|LogLevel|time|ts|@t|@timestamp)" ?:`,
  ].join('|'),
  follows: [],
  begins: 'log',
};

const indented: LineKind = { line: '[ \t]', follows: 'any' };
const errorWords = '(?:Exception|Error|Throwable|Failure|Fault)';

const javaClass = String.raw`(?:[\w$]+\.)+[\w$]*${errorWords}[\w$]*`;
const java: TracePreset = {
  kinds: [
    timed,
    {
      line: String.raw`\s+(?:at |\.\.\. \d+ (?:more|common))`,
      follows: 'any',
      begins: 'frames',
      endsMessage: true,
    },
    {
      line: String.raw`\s*(?:Caused by|Suppressed|Wrapped by): `,
      follows: 'any',
      begins: 'message',
      endsMessage: true,
    },
    { line: String.raw`\s*\[CIRCULAR REFERENCE`, follows: 'any' },
    // Reactor puts these between frames.
    { line: 'Error has been observed at the following|(?:Original )?Stack [Tt]race:', follows: ['message', 'frames'] },
    indented,
    { line: `${javaClass}(?:: |:?$)`, follows: ['log', 'message'], begins: 'message' },
    { line: 'Exception in thread "', follows: [], begins: 'message' },
    // java.util.logging writes the time and the place on a line of their own.
    { line: String.raw`[A-Z][a-z]{2} \d\d, \d{4} \d\d?:\d\d:\d\d`, follows: [], begins: 'source' },
    { line: '(?:SEVERE|WARNING|INFO|CONFIG|FINE|FINER|FINEST): ', follows: ['source'], begins: 'log' },
    logged,
  ],
};

const python: TracePreset = {
  kinds: [
    timed,
    {
      line: String.raw`(?:  \+ Exception Group )?Traceback \(most recent call last\):`,
      follows: ['log', 'source'],
      begins: 'traceback',
    },
    { line: String.raw`Stack \(most recent call last\):`, follows: 'any', begins: 'frames' },
    // An exception group draws a box, and its last line is part of that.
    { line: String.raw` +\+-{8}`, follows: 'any', begins: 'frames' },
    indented,
    {
      line: 'The above exception was the direct cause|During handling of the above exception',
      follows: 'any',
      begins: 'source',
      endsMessage: true,
    },
    { line: 'Exception (?:in thread |ignored )', follows: [], begins: 'source' },
    { line: 'Fatal Python error: ', follows: [], begins: 'frames' },
    {
      line: '(?:Current thread|Thread) 0x[0-9a-f]+ |Extension modules: |Python runtime state: ',
      follows: ['frames'],
    },
    logged,
    // What SQLAlchemy, PostgreSQL and pydantic add to a message.
    {
      line: String.raw`\[(?:SQL|parameters): |\(Background on this error|(?:DETAIL|HINT|LINE \d+): |For (?:more|further) information`,
      follows: ['message'],
    },
  ],
  open: { traceback: 'message' },
  hasEndlessMessage: true,
};

const go: TracePreset = {
  kinds: [
    timed,
    indented,
    // The runtime explains some fatal errors first.
    { line: 'runtime: (?:goroutine stack exceeds|out of memory|sp=)', follows: ['source'], begins: 'source' },
    { line: 'fatal error: ', follows: ['source'], begins: 'message' },
    { line: 'panic: |SIG[A-Z]+: ', follows: [], begins: 'message' },
    {
      line: String.raw`goroutine \d+ .{0,100}\[|runtime stack:$`,
      follows: 'any',
      begins: 'dump',
      endsMessage: true,
    },
    { line: String.raw`\[signal SIG|PC=0x|signal arrived during `, follows: ['message'] },
    {
      line: [
        String.raw`[^\s(]+(?:\(\*?[^\s()]+\)\.[^\s(]+)?\([^()]*\)$`,
        String.raw`created by |\.\.\.\d* ?(?:additional )?frames elided|\[originating from goroutine `,
        String.raw`[a-z][a-z\d]{1,5} +0x[\da-f]+$|-----$|exit status \d+$`,
      ].join('|'),
      follows: ['dump'],
      begins: 'dump',
    },
    logged,
    // zap's console stacks name a function with no arguments.
    {
      line: String.raw`(?:main|runtime|testing|[\w.~-]+(?:/[\w.~%-]+)*/[\w~%-]+)\.[\w(][\w.()*\[\]-]*$`,
      follows: ['log'],
    },
  ],
};

const dotnet: TracePreset = {
  kinds: [
    timed,
    { line: String.raw`\s+at |\s*--- End of `, follows: 'any', begins: 'frames', endsMessage: true },
    { line: String.raw`\s*---> `, follows: 'any', begins: 'message', endsMessage: true },
    { line: String.raw`File name: '|Repeat(?:ed)? \d+ times:|-{32}$|<---$`, follows: ['message', 'frames'] },
    indented,
    {
      line: String.raw`(?:\w+\.)+\w*Exception(?:\x60\d+\[\S+\])?(?: \(\w+\))?(?:: |:?$)`,
      follows: ['log', 'message'],
      begins: 'message',
    },
    {
      line: String.raw`Unhandled [eE]xception[.:]|Process terminated\.|Stack overflow\.|Fatal error\.`,
      follows: [],
      begins: 'message',
    },
    logged,
  ],
};

const node: TracePreset = {
  kinds: [
    timed,
    { line: String.raw`\s+at `, follows: 'any', begins: 'frames', endsMessage: true },
    // An uncaught error starts with its place, the line of source, and a caret under it.
    { line: String.raw`\s*\^+\s*$`, follows: 'any', begins: 'caret' },
    {
      line: String.raw`(?:/|file:///|node:|\[eval\]|\[stdin\]|<anonymous_script>)\S*:\d+$`,
      follows: [],
      begins: 'source',
    },
    indented,
    { line: String.raw`[}\]][\s,)}\]]*$`, follows: 'any' },
    { line: String.raw`Node\.js v\d+\.|\(Use \x60\S+ --trace-`, follows: 'any', begins: 'frames', endsMessage: true },
    {
      line: String.raw`\[?[\w$.]*${errorWords}(?: \[\w+\])?(?:: |:?$)`,
      follows: ['log', 'source', 'caret'],
      begins: 'message',
    },
    logged,
  ],
  open: { source: 'source', caret: 'message' },
};

export const tracePresets: Record<PresetName, TracePreset> = { java, python, go, dotnet, node };
