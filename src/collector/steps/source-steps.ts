// What a source's own options add to each event, in Loggie's order.

import { describeError } from '../../errors.ts';
import { type MetaName, metaNames, type SourceEventOptions } from '../../language/sources/event-options.ts';
import { compileClock, defaultLayout } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import type { Fields, LogEvent } from '../events/event.ts';
import { mergeFields, setKey, share } from '../events/fields.ts';
import { collectionTimeStep, moveStep } from './actions/move.ts';
import { failureReporter, type ProcessContext } from './context.ts';
import { change, copies, type Step } from './step.ts';

const maxFieldFileBytes = 1024;
const fieldFileRetryMs = 10_000;

export function sourceSteps(source: SourceEventOptions, context: ProcessContext): Step[] {
  const { addonMeta, timestampKey, bodyKey } = source;
  return [
    ...(addonMeta ? [addonMetaStep(source.addonMetaSchema, context)] : []),
    ...fieldsSteps(source, context),
    ...(timestampKey ? [collectionTimeStep(timestampKey, source.timestampLayout, source.timestampLocation)] : []),
    ...(bodyKey && bodyKey !== 'body' ? [moveStep(['body'], [bodyKey], '')] : []),
  ];
}

function addonMetaStep(
  { key, underRoot, fields }: SourceEventOptions['addonMetaSchema'],
  context: ProcessContext,
): Step {
  const clock = compileClock(defaultLayout, localZone);
  const readers: Record<MetaName, (event: LogEvent) => unknown> = {
    pipeline: (event) => event.origin.pipeline,
    source: (event) => event.origin.source,
    filename: (event) => event.origin.filename,
    timestamp: (event) => clock(event.time),
    offset: (event) => event.offset,
    bytes: (event) => event.bytes,
    line: (event) => event.line,
    hostname: () => context.nodeName,
  };
  const defaults = metaNames.filter((name) => name !== 'line').map((name) => [name, name] as const);
  const wanted = Object.keys(fields).length > 0 ? Object.entries(fields) : defaults;
  const usesPosition = wanted.some(([, name]) => name === 'offset' || name === 'bytes' || name === 'line');
  const written = copies(underRoot ? wanted.map(([field]) => [field]) : [[key]]);
  return change(usesPosition ? [{ kind: 'position' }] : written, (event) => {
    const meta = underRoot ? event.header : {};
    for (const [field, name] of wanted) setKey(meta, field, readers[name](event));
    if (!underRoot) setKey(event.header, key, meta);
  });
}

function fieldsSteps(source: SourceEventOptions, context: ProcessContext): Step[] {
  const { env = process.env } = context;
  const fromEnv = Object.entries(source.fieldsFromEnv)
    .map(([key, name]) => [key, env[name]] as const)
    .filter(([, value]) => typeof value === 'string' && value !== '');
  const fixed: Fields = { ...source.fields, ...Object.fromEntries(fromEnv) };
  const keys = [...Object.keys(fixed), ...Object.keys(source.fieldsFromPath)];
  if (keys.length === 0) return [];
  const fieldsFor = withFieldFiles(fixed, source.fieldsFromPath, context);
  if (source.fieldsUnderRoot) {
    return [change(copies(keys.map((key) => [key])), (event) => mergeFields(event.header, fieldsFor(event)))];
  }
  const holder = source.fieldsUnderKey;
  return [change(copies([[holder]]), (event) => setKey(event.header, holder, fieldsFor(event)))];
}

/** A sidecar starts before its app, so each file is read for the first event, and tried again until that works. */
function withFieldFiles(
  fixed: Fields,
  paths: Record<string, string>,
  context: ProcessContext,
): (event: LogEvent) => Fields {
  const report = failureReporter(context, 'fieldsFromPath');
  const unread = new Map(Object.entries(paths));
  let fields = share(fixed);
  let nextTry = 0;
  return (event) => {
    if (unread.size === 0 || event.time < nextTry) return fields;
    nextTry = event.time + fieldFileRetryMs;
    for (const [key, path] of unread) {
      try {
        const text = context.readFile(path);
        if (Buffer.byteLength(text) > maxFieldFileBytes) throw new Error(`larger than ${maxFieldFileBytes} bytes`);
        const value = text.replace(/^\ufeff|[\r\n]/g, '');
        if (value === '') continue;
        fields = share({ ...fields, [key]: value });
        unread.delete(key);
      } catch (error) {
        report(`${path}: ${describeError(error)}`, event);
      }
    }
    return fields;
  };
}
