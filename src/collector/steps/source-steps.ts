// What a source's own options add to each event.

import { sidecarEnv } from '../../cluster/sidecar-environment.ts';
import { describeError } from '../../errors.ts';
import type { FieldPath } from '../../language/field-path.ts';
import { type MetaName, metaNames, type SourceEventOptions } from '../../language/sources/event-options.ts';
import { compileClock, defaultLayout } from '../../language/time/format.ts';
import { localZone } from '../../language/time/zone.ts';
import { type Column, kinds } from '../events/columns/column.ts';
import { failing } from '../events/columns/failures.ts';
import { compose, jsonParts } from '../events/columns/parts.ts';
import type { Rows } from '../events/columns/rows.ts';
import { compileConstant, constant } from '../events/columns/write-values.ts';
import type { Events } from '../events/events.ts';
import { failureReporter } from '../events/failure-log.ts';
import type { Fields } from '../events/fields.ts';
import { OBJECT } from '../events/kernel/layout.ts';
import { noPod } from '../events/slice.ts';
import { fieldAt } from '../events/slot.ts';
import { collectionTimeAction, moveAction } from './actions/move.ts';
import { compileCarriedFields } from './carried-fields.ts';
import type { ProcessContext } from './context.ts';
import { recordFieldsStep } from './record-fields.ts';
import { always, type Step } from './step.ts';

const maxFieldFileBytes = 1024;
const fieldFileRetryMs = 10_000;

export function sourceSteps(source: SourceEventOptions, context: ProcessContext): Step[] {
  const { addonMeta, timestampKey, bodyKey } = source;
  return [
    fieldsStep(source, context),
    ...(addonMeta ? [addonMetaStep(source, context)] : []),
    recordFieldsStep,
    ...(timestampKey
      ? [always(collectionTimeAction(timestampKey, source.timestampLayout, source.timestampLocation))]
      : []),
    ...(bodyKey && bodyKey !== 'body' ? [always(moveAction(['body'], [bodyKey], ''))] : []),
  ];
}

/** As in Loggie, it gives way to the source's own fields. */
function addonMetaStep(source: SourceEventOptions, context: ProcessContext): Step {
  const { key, underRoot, fields } = source.addonMetaSchema;
  const fieldKeys = Object.keys({ ...source.fields, ...source.fieldsFromEnv, ...source.fieldsFromPath });
  const taken = source.fieldsUnderRoot || fieldKeys.length === 0 ? fieldKeys : [source.fieldsUnderKey];
  const clock = compileClock(defaultLayout, localZone);
  const readers: Record<MetaName, (events: Events, rows: Rows) => string | Column> = {
    pipeline: ({ origin }) => origin.pipeline,
    source: ({ origin }) => origin.source,
    filename: ({ origin }) => origin.filename,
    timestamp: ({ time }) => clock(time),
    offset: (events, rows) => events.numbers(rows, (slice, record) => slice.position(record)),
    bytes: (events, rows) => events.numbers(rows, (slice, record) => slice.size(record)),
    line: (events, rows) => events.numbers(rows, (slice, record) => slice.line(record)),
    hostname: () => context.nodeName,
  };
  const defaults = metaNames.filter((name) => name !== 'line').map((name) => [name, name] as const);
  const wanted = Object.keys(fields).length > 0 ? Object.entries(fields) : defaults;
  if (underRoot) {
    const slots = wanted
      .filter(([field]) => !taken.includes(field))
      .map(([field, name]) => ({ slot: fieldAt([field]), read: readers[name] }));
    return always((events, rows) => {
      for (const { slot, read } of slots) {
        const value = read(events, rows);
        slot.set(events, rows, typeof value === 'string' ? constant(value) : value, 'collector');
      }
    });
  }
  if (taken.includes(key)) return always(() => {});
  const slot = fieldAt([key]);
  return always((events, rows) => {
    const meta = Object.fromEntries(wanted.map(([field, name]) => [field, readers[name](events, rows)]));
    slot.set(events, rows, compose(rows, jsonParts(meta), OBJECT), 'collector');
  });
}

/** The first step: what a record brings, and the source's own fields. */
function fieldsStep(source: SourceEventOptions, context: ProcessContext): Step {
  const { env = process.env } = context;
  const fromEnv = Object.entries(source.fieldsFromEnv)
    .map(([key, name]) => [key, env[name]] as const)
    .filter(([, value]) => typeof value === 'string' && value !== '');
  const fixed: Fields = { ...source.fields, ...Object.fromEntries(fromEnv) };
  const hasFields = Object.keys({ ...fixed, ...source.fieldsFromPath }).length > 0;
  const fieldsFor = withFieldFiles(fixed, source.fieldsFromPath, context);
  const parents = source.fieldsUnderRoot ? [] : [source.fieldsUnderKey];
  const parent = fieldAt(parents);
  const setter = (path: FieldPath, value: unknown) => ({ slot: fieldAt(path), value: compileConstant(value) });
  const compile = (fields: Fields) => {
    const atRoot = source.fieldsUnderRoot ? fields : { [source.fieldsUnderKey]: fields };
    // They are an event's first fields, so they can be all of them, as one piece of JSON that is opened only if need be.
    const isWhole = Object.keys(atRoot).length > 0 && !Object.hasOwn(atRoot, 'body');
    return {
      fields,
      first: isWhole ? [setter([], atRoot)] : Object.entries(atRoot).map(([key, value]) => setter([key], value)),
      merged: Object.entries(fields).map(([key, value]) => setter([...parents, key], value)),
    };
  };
  let compiled = compile(fixed);
  const add = (events: Events, rows: Rows, way: 'first' | 'merged'): void => {
    const fields = fieldsFor(events, rows);
    if (fields !== compiled.fields) compiled = compile(fields);
    for (const { slot, value } of compiled[way]) slot.set(events, rows, value(), 'collector');
  };
  // As in Loggie, they win over a record's, and are left out where the record has something else than a map at their key.
  const mergeOwn = (events: Events, rows: Rows): void => {
    const open = parents.length > 0 ? parent.get(events, rows).select(rows, kinds.missing | kinds.map)[0] : rows;
    add(events, open, 'merged');
  };
  const addCarried = compileCarriedFields(hasFields ? mergeOwn : undefined, context);
  const [namespace, podName] = [env[sidecarEnv.podNamespace], env[sidecarEnv.podName]];
  const pod = namespace && podName ? `${namespace}/${podName}` : noPod;
  return always((events, rows) => {
    events.slice.pod = pod;
    const { carried } = events.slice;
    if (carried) addCarried(events, rows, carried);
    else if (hasFields) add(events, rows, 'first');
  });
}

/** A sidecar starts before its app, so each file is read for the first event, and tried again until that works. */
function withFieldFiles(
  fixed: Fields,
  paths: Record<string, string>,
  context: ProcessContext,
): (events: Events, rows: Rows) => Fields {
  const report = failureReporter(context, 'fieldsFromPath');
  const unread = new Map(Object.entries(paths));
  let fields = fixed;
  let triedAt = Number.NEGATIVE_INFINITY;
  return (events, rows) => {
    if (unread.size === 0 || Math.abs(events.time - triedAt) < fieldFileRetryMs) return fields;
    triedAt = events.time;
    for (const [key, path] of unread) {
      try {
        const text = context.readFile(path);
        if (Buffer.byteLength(text) > maxFieldFileBytes) throw new Error(`larger than ${maxFieldFileBytes} bytes`);
        const value = text.replace(/^\ufeff|[\r\n]/g, '');
        if (value === '') continue;
        fields = { ...fields, [key]: value };
        unread.delete(key);
      } catch (error) {
        report(events, failing(rows.subarray(0, 1), `${path}: ${describeError(error)}`));
      }
    }
    return fields;
  };
}
