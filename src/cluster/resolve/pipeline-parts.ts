// Finds a config's sinks and interceptors: inline, by reference, or from the defaults.
import { mergeInterceptors, mergeSink } from '../../language/defaults.ts';
import type { Path } from '../../language/schema/problems.ts';
import { didYouMean } from '../../near-match.ts';
import { pipelinePath, type WrittenPipeline } from '../resources/custom.ts';
import type { ResourceRef } from '../resources/reference.ts';
import type { Settings } from '../settings.ts';
import type { Finding } from './findings.ts';
import type { ResolvedComponent } from './resolve-component.ts';
import type { SecretFiller, Secrets } from './secrets.ts';
import { defaultForTenant } from './tenant-sink.ts';

export type ComponentKind = 'Sink' | 'Interceptor';

/** The rest of the cluster, as a config sees it. */
export interface Surroundings {
  settings: Settings;
  secrets: Secrets;
  /** `resolved` is the last good version if the object is `broken`. */
  component(kind: ComponentKind, name: string): { resolved?: ResolvedComponent; broken: boolean } | undefined;
  componentNames(kind: ComponentKind): Iterable<string>;
  sinkAllows(name: string, namespace: string): boolean;
}

export interface ResolvedSink {
  name: string;
  /** The Sink object that it comes from. */
  object?: string;
  options: unknown;
}

/** Takes the place of a sink while the rest of the pipeline is judged. */
export const standIn: ResolvedSink = { name: '', options: { type: 'dev' } };

export class PipelineParts {
  readonly findings: Finding[] = [];
  /** Whether the Interceptor object holds a secret. */
  interceptorSecrets = false;
  readonly #ref: ResourceRef;
  readonly #written: WrittenPipeline;
  readonly #around: Surroundings;
  readonly #filler: SecretFiller;

  constructor(ref: ResourceRef, written: WrittenPipeline, around: Surroundings, filler: SecretFiller) {
    this.#ref = ref;
    this.#written = written;
    this.#around = around;
    this.#filler = filler;
  }

  /** The inline sink, if any, is first. */
  sinks(): ResolvedSink[] {
    const { sink, sinkRef, sinkRefs } = this.#written;
    const { defaults } = this.#around.settings;
    const named = new Map<string, Path>(sinkRefs.map((name, index) => [name, ['sinkRefs', index]]));
    const first = sink ? '' : sinkRef || (named.size === 0 ? defaults.sinkRef : '');
    const references = first ? new Map([[first, ['sinkRef']], ...named]) : named;
    const sinks = [...references].map(([name, field]) => this.#sinkObject(name, field));
    if (!sink && sinks.length > 0) return sinks;
    if (!sink && Object.keys(defaults.sink).length === 0) {
      this.#report('error', [], 'names no sink, and there is no default: set sinkRef or sink');
      return [standIn];
    }
    const options = this.#filler.fill(sink ? this.#mergedSink(sink.data) : defaults.sink, ['sinks', 0]);
    const type = String((sink?.data ?? defaults.sink).type);
    // An underscore is in no object's name.
    return [{ name: references.has(type) ? `${type}_inline` : type, options }, ...sinks];
  }

  interceptors(): unknown[] {
    const { interceptors, interceptorRef } = this.#written;
    const defaults = this.#around.settings.defaults.interceptors;
    if (interceptors) return this.#filler.fill(mergeInterceptors(interceptors.data, defaults), ['interceptors']);
    const resolved = interceptorRef ? this.#lookUp('Interceptor', interceptorRef, ['interceptorRef']) : undefined;
    this.interceptorSecrets = resolved?.holdsSecrets ?? false;
    // The object's secrets are filled in already, and a value is never read as a reference.
    const list = Array.isArray(resolved?.value) ? resolved.value : [];
    return mergeInterceptors(list, this.#filler.fill(defaults, ['defaults', 'interceptors']));
  }

  #mergedSink(sink: Record<string, unknown>): unknown {
    const fallback = this.#around.settings.defaults.sink;
    if (this.#ref.kind !== 'LogConfig') return mergeSink(sink, fallback);
    const { inherited, withheld, because } = defaultForTenant(sink, fallback);
    if (withheld.length > 0) {
      this.#report(
        'warning',
        ['sink'],
        `sets ${because}, so it does not get the default sink's ${withheld.join(', ')}`,
      );
    }
    return mergeSink(sink, inherited);
  }

  #sinkObject(name: string, field: Path): ResolvedSink {
    const { kind, namespace } = this.#ref;
    if (kind === 'LogConfig' && !this.#around.sinkAllows(name, namespace)) {
      this.#report('error', field, notAllowed(name, namespace));
    }
    const resolved = this.#lookUp('Sink', name, field);
    return resolved ? { name, object: name, options: resolved.value } : standIn;
  }

  #lookUp(kind: ComponentKind, name: string, field: Path): ResolvedComponent | undefined {
    const found = this.#around.component(kind, name);
    if (found?.resolved) {
      if (found.broken)
        this.#report('warning', field, `${kind} "${name}" has errors, so its last good version is used`);
      return found.resolved;
    }
    const message = found
      ? `${kind} "${name}" cannot be used: see its own errors`
      : `there is no ${kind} "${name}"${didYouMean(name, this.#around.componentNames(kind))}`;
    this.findings.push({ severity: 'error', path: [...pipelinePath, ...field], message, pending: true });
    return undefined;
  }

  #report(severity: Finding['severity'], field: Path, message: string): void {
    this.findings.push({ severity, path: [...pipelinePath, ...field], message });
  }
}

export function notAllowed(sink: string, namespace: string): string {
  return `Sink "${sink}" does not list namespace "${namespace}" in its allowedNamespaces`;
}
