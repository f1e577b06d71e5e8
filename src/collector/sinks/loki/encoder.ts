import type { FieldPath } from '../../../language/field-path.ts';
import type { LokiOptions } from '../../../language/sinks/loki.ts';
import { lokiLimits } from '../../../language/sinks/names.ts';
import { Column, kinds } from '../../events/columns/column.ts';
import { asEscaped, asRaw, comma, compose, type Part, unlessBlank } from '../../events/columns/parts.ts';
import { type Rows, together } from '../../events/columns/rows.ts';
import { constant } from '../../events/columns/write-values.ts';
import { stringifyJson } from '../../events/json.ts';
import { OUTLINE_EMPTY_STRING, OUTLINE_NULL, OUTLINE_STRING, TEXT } from '../../events/kernel/layout.ts';
import { workspace } from '../../events/kernel/workspace.ts';
import { distinctNames, Leaders, type Leaf, leavesOf, type Member, Outlines } from '../../events/outlines.ts';
import { slotAt } from '../../events/slot.ts';
import type { Sink, SinkContext } from '../sink.ts';
import type { EntryTime } from '../support/entry-time.ts';
import { automaticLabels, configuredLabels, type Labels, labelName } from './labels.ts';

/** Loki refuses an entry whose metadata passes 128 names or 64 KiB. */
const metadataLimits = { names: 128, bytes: 60_000 };

/** Loggie's time fields. Where the collector has set one, the entry carries that time itself. */
const timeFields = ['@timestamp', 'state_timestamp'];

interface Plan {
  /** Those that have a value, and a name of their own in Loki's spelling. */
  fields: (Leaf & { name: string })[];
  /** Whether that is all that have a value. */
  isComplete: boolean;
}

function planFields(members: readonly Member[], entryLine: FieldPath | undefined): Plan {
  const isLine = (path: FieldPath): boolean =>
    path.length === entryLine?.length && path.every((key, depth) => key === entryLine[depth]);
  const leaves = leavesOf(members).filter(
    ({ path, sort, isOwned }) =>
      sort !== OUTLINE_NULL &&
      sort !== OUTLINE_EMPTY_STRING &&
      !isLine(path) &&
      !(isOwned && timeFields.includes(path.join('_'))),
  );
  const named = leaves.map((leaf) => ({ ...leaf, name: labelName(leaf.path.join('_')) ?? '' }));
  const distinct = distinctNames(named);
  const fields = named.filter(({ name }, index) => name !== '' && name === distinct[index]);
  return { fields, isComplete: fields.length === leaves.length };
}

/** A field is left out where a label of the same name already says the same. */
function clearRepeats(rows: Rows, values: Column, label: Column): void {
  const { bytes } = workspace;
  values.unescape(rows);
  for (const row of rows) {
    if (bytes.compare(bytes, label.start(row), label.end(row), values.start(row), values.end(row)) === 0)
      values.fill(row, TEXT, 0, 0);
  }
}

/** Nothing if the fields do not fit. */
function metadataParts(rows: Rows, plan: Plan, leaf: (index: number) => Column, labels: Labels): Part[] | undefined {
  const fields = plan.fields.filter(({ name, index }) => labels.get(name)?.at !== leaf(index).at);
  if (!plan.isComplete || fields.length > metadataLimits.names) return undefined;
  const members = fields.flatMap(({ name, index }) => {
    const [values, label] = [leaf(index), labels.get(name)];
    const member = [comma, `"${name}":"`, asEscaped(values), '"'];
    if (label) clearRepeats(rows, values, label);
    return label ? unlessBlank(values, ...member) : member;
  });
  return [',{', ...members, '}'];
}

/** An item is `["<nanoseconds>","<line>"],` and its route opens its stream. */
export function lokiEncoder(
  options: LokiOptions,
  { log, nodeName }: SinkContext,
  timeOf: EntryTime,
): Sink<string>['encode'] {
  const { entryLine, structuredMetadata, timeField } = options;
  const labeller = options.labels ? configuredLabels(options.labels) : automaticLabels(log);
  const outlines = new Outlines((members) => planFields(members, entryLine), lokiLimits.labelValueBytes);
  const lineSlot = entryLine && slotAt(entryLine);
  const hostStream = stringifyJson({ loggie_host: nodeName });
  // As a label, a time would make a stream of every line.
  const timeNames = new Set([...timeFields, timeField?.join('_') ?? ''].map(labelName));
  let last = { stream: '', route: '' };

  return (events, rows) => {
    const time = timeOf(events, rows);
    const leaders = new Leaders(events, rows);
    const streams: string[] = [];
    const chooseLabels = labeller(events, leaders.rows, streams);
    const { groups, readLeaves } = outlines.group(events, leaders.rows);
    const leaf = readLeaves();
    // What `timestampKey` or `addMeta` puts in `@timestamp` says nothing new either.
    const readAt = constant(new Date(events.time).toISOString());
    // Null where the fields do not fit.
    const metadata = Column.blank();
    for (const { plan, rows: own } of groups) {
      const strings = plan.fields.filter(({ sort, name }) => sort === OUTLINE_STRING && !timeNames.has(name));
      const labels = chooseLabels(own, new Map(strings.map(({ name, index }) => [name, leaf(index)])));
      if (!structuredMetadata) continue;
      const parts = metadataParts(own, plan, leaf, new Map([['_timestamp', readAt], ...labels]));
      if (parts) compose(own, parts, TEXT, metadata);
      for (const row of own) if (parts && metadata.size(row) === ',{}'.length) metadata.fill(row, TEXT, 0, 0);
      metadata.assign(parts ? metadata.longerThan(own, metadataLimits.bytes) : own, constant(null));
    }
    leaders.spread(metadata);

    // With no line, or fields that metadata cannot hold, the whole event is the line: nothing is left out.
    const lines = lineSlot ? lineSlot.get(events, rows) : events.bodies;
    const [lineless, others] = lines.select(rows, kinds.blank);
    const whole = together(lineless, metadata.select(others, kinds.null)[0]);
    compose(whole, [events.document], TEXT, lines);
    metadata.clear(whole);

    const streamOf = leaders.follow(streams);
    return {
      rows,
      parts: ['["', time, '","', asEscaped(lines), '"', asRaw(metadata), '],'],
      routeOf(row) {
        const stream = streamOf(row);
        if (stream !== last.stream)
          last = { stream, route: `{"stream":${stream === '{}' ? hostStream : stream},"values":[` };
        return last.route;
      },
    };
  };
}
