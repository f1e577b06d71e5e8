// The steps that set, move and remove values without looking inside them.
import { type FieldPath, isBody } from '../../../language/field-path.ts';
import { clockOf, compileTimeValue } from '../../../language/time/format.ts';
import type { Zone } from '../../../language/time/zone.ts';
import { getField, mergeFields, removeField, setKey, share } from '../../events/fields.ts';
import { isFields } from '../../events/json.ts';
import { slotAt } from '../slot.ts';
import { change, copies, type Step } from '../step.ts';
import { timeValue } from '../values.ts';

export function setStep(path: FieldPath, value: unknown): Step {
  const slot = slotAt(path);
  share(value);
  return change(copies([path], isBody(path)), (event) => slot.set(event, value));
}

export function collectionTimeStep(key: string, layout: string, zone: Zone): Step {
  const format = compileTimeValue(layout);
  const clock = clockOf((instant) => timeValue(format(instant, zone)), zone);
  return change(copies([[key]]), (event) => setKey(event.header, key, clock(event.time)));
}

/** A missing field gives `whenMissing`, or nothing at all if that is undefined. */
export function copyStep(from: FieldPath, to: FieldPath, whenMissing: unknown): Step {
  const [source, target] = [slotAt(from), slotAt(to)];
  return change(copies([from, to], isBody(to)), (event) => {
    const value = source.get(event) ?? whenMissing;
    if (value !== undefined) target.set(event, share(value));
  });
}

/** A missing field gives `whenMissing`, or nothing at all if that is undefined. */
export function moveStep(from: FieldPath, to: FieldPath, whenMissing: unknown): Step {
  const [source, target] = [slotAt(from), slotAt(to)];
  return change(copies([from, to], isBody(to)), (event) => {
    const value = source.get(event) ?? whenMissing;
    if (value === undefined) return;
    source.remove(event);
    target.set(event, value);
  });
}

export function removeStep(paths: readonly FieldPath[]): Step {
  const slots = paths.map(slotAt);
  return change(copies(paths), (event) => {
    for (const slot of slots) slot.remove(event);
  });
}

export function underRootStep(path: FieldPath): Step {
  const lastKey = path.at(-1) ?? '';
  return change([{ kind: 'copy', keys: path.slice(0, 1), unknownKeys: true }], ({ header }) => {
    const value = getField(header, path);
    if (!isFields(value) && path.length === 1) return;
    removeField(header, path);
    if (isFields(value)) mergeFields(header, value);
    else setKey(header, lastKey, value ?? null);
  });
}
