// A sink's `deadLetterRef` names a Sink object. A collector is given that Sink's options as `deadLetter`.
import { isRecord } from '../../objects.ts';
import type { ResolvedSink } from './pipeline-parts.ts';

export function deadLetterRefOf({ options }: ResolvedSink): string | undefined {
  const name = isRecord(options) ? options.deadLetterRef : undefined;
  return name === undefined || name === null || name === '' || typeof name === 'object' ? undefined : String(name);
}

/** The Sink objects whose credentials a Pod gets with this sink. Its namespace must be allowed each. */
export function objectsOf({ object, deadLetter }: ResolvedSink): string[] {
  return [object, deadLetter?.object].filter((name) => name !== undefined);
}

export function wireOptions({ options, deadLetter }: ResolvedSink): unknown {
  return deadLetter ? { ...alone(options), deadLetter: alone(deadLetter.options) } : options;
}

/** A second sink has no third, so no chain of names leads to a Sink that was not checked. */
function alone(options: unknown): Record<string, unknown> {
  const { deadLetter: _deadLetter, deadLetterRef: _deadLetterRef, ...rest } = isRecord(options) ? options : {};
  return rest;
}
