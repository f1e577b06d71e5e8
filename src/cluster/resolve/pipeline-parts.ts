// Finds a config's sinks and interceptors: inline, by reference, or from the defaults.
import { mergeInterceptors } from '../../language/defaults.ts';
import type { Path } from '../../language/schema/problems.ts';
import { borrowedCredentials } from '../../language/sinks/tenant-credentials.ts';
import { didYouMean } from '../../near-match.ts';
import { pipelinePath, type WrittenPipeline } from '../resources/custom.ts';
import { locate } from '../resources/embedded-yaml.ts';
import type { ResourceRef } from '../resources/reference.ts';
import type { Settings } from '../settings.ts';
import { sidecarPaths } from '../sidecar-environment.ts';
import { deadLetterRefOf } from './dead-letter.ts';
import type { Finding } from './findings.ts';
import type { ComponentResolution, ResolvedComponent } from './resolve-component.ts';
import type { SecretFiller, Secrets } from './secrets.ts';
import { forbiddenTypes, withDefaultSink } from './tenant-sink.ts';

export type ComponentKind = 'Sink' | 'Interceptor';

/** The rest of the cluster, as a config sees it. */
export interface Surroundings {
  settings: Settings;
  secrets: Secrets;
  /** `resolved` is the last good version if the object is `broken`. */
  component(kind: ComponentKind, name: string): (ComponentResolution & { broken: boolean }) | undefined;
  componentNames(kind: ComponentKind): Iterable<string>;
  allows(kind: ComponentKind, name: string, namespace: string): boolean;
}

export interface ResolvedSink {
  name: string;
  /** The Sink object that it comes from. */
  object?: string;
  options: unknown;
  /** The values of Secrets that the object holds. */
  secrets?: string[];
  /** The Sink object that its `deadLetterRef` names. */
  deadLetter?: ResolvedSink;
}

/** Takes the place of a sink while the rest of the pipeline is judged. */
export const standIn: ResolvedSink = { name: '', options: { type: 'dev' } };

export class PipelineParts {
  readonly findings: Finding[] = [];
  /** Whether the Interceptor object holds a secret. */
  interceptorSecrets = false;
  /** The Interceptor object that is used. */
  interceptor: { name: string; secrets: string[] } | undefined;
  /** The Sinks that are named for refused events, found or not. */
  readonly deadLetterRefs: string[] = [];
  /** The config's own sink and interceptors, merged with the defaults but with no Secret filled in. */
  readonly unfilled: { sink?: unknown; interceptors: unknown[] } = { interceptors: [] };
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
    const sinks = [...references].map(([name, field]) => this.#withDeadLetter(this.#sinkObject(name, field), field));
    if (!sink && sinks.length > 0) return sinks;
    if (!sink && Object.keys(defaults.sink).length === 0) {
      this.#report('error', [], 'names no sink, and there is no default: set sinkRef or sink');
      return [standIn];
    }
    this.unfilled.sink = sink ? this.#mergedSink(sink) : defaults.sink;
    const options = this.#filler.fill(this.unfilled.sink, ['sinks', 0]);
    const type = String((sink?.data ?? defaults.sink).type);
    // An underscore is in no object's name.
    return [
      this.#withDeadLetter({ name: references.has(type) ? `${type}_inline` : type, options }, ['sink']),
      ...sinks,
    ];
  }

  interceptors(): unknown[] {
    const { interceptors, interceptorRef } = this.#written;
    const defaults = this.#around.settings.defaults.interceptors;
    if (interceptors) {
      this.unfilled.interceptors = mergeInterceptors(interceptors.data, defaults);
      return this.#filler.fill(this.unfilled.interceptors, ['interceptors']);
    }
    const resolved = interceptorRef ? this.#lookUp('Interceptor', interceptorRef, ['interceptorRef']) : undefined;
    this.interceptorSecrets =
      this.#around.component('Interceptor', interceptorRef)?.holdsSecrets || (resolved?.secrets.length ?? 0) > 0;
    this.interceptor = resolved && { name: interceptorRef, secrets: resolved.secrets };
    // The object's secrets are filled in already, and a value is never read as a reference.
    const list = Array.isArray(resolved?.value) ? resolved.value : [];
    return mergeInterceptors(list, this.#filler.fill(defaults, ['defaults', 'interceptors']));
  }

  #mergedSink(sink: NonNullable<WrittenPipeline['sink']>): unknown {
    const { defaults, forbiddenSinkTypes, sidecar } = this.#around.settings;
    if (this.#ref.kind === 'LogConfig') {
      const borrowed = borrowedCredentials(sink.data, sidecarPaths(sidecar.home).secrets);
      const forbidden = [...forbiddenTypes(sink.data, forbiddenSinkTypes), ...borrowed];
      this.findings.push(...forbidden.map((problem) => locate(sink, problem.path, problem)));
    }
    const { merged, warning } = withDefaultSink(sink.data, defaults.sink);
    if (warning) this.#report('warning', ['sink'], warning);
    return merged;
  }

  #withDeadLetter(sink: ResolvedSink, field: Path): ResolvedSink {
    const name = deadLetterRefOf(sink);
    if (name === undefined) return sink;
    this.deadLetterRefs.push(name);
    const deadLetter = this.#sinkObject(name, field);
    return { ...sink, deadLetter, secrets: [...(sink.secrets ?? []), ...(deadLetter.secrets ?? [])] };
  }

  #sinkObject(name: string, field: Path): ResolvedSink {
    const resolved = this.#lookUp('Sink', name, field);
    return resolved ? { name, object: name, options: resolved.value, secrets: resolved.secrets } : standIn;
  }

  #lookUp(kind: ComponentKind, name: string, field: Path): ResolvedComponent | undefined {
    const { namespace } = this.#ref;
    if (this.#ref.kind === 'LogConfig' && !this.#around.allows(kind, name, namespace)) {
      this.#report('error', field, notAllowed(kind, name, namespace));
    }
    const found = this.#around.component(kind, name);
    const path = [...pipelinePath, ...field];
    const isPlainlyBroken = found?.findings.some(({ severity, bySecret }) => severity === 'error' && !bySecret);
    const cause = found?.broken && !isPlainlyBroken ? { bySecret: true } : {};
    if (found?.resolved) {
      const message = `${kind} "${name}" has errors, so its last good version is used`;
      if (found.broken) this.findings.push({ severity: 'warning', path, message, ...cause });
      return found.resolved;
    }
    const message = found
      ? `${kind} "${name}" cannot be used: see its own errors`
      : `there is no ${kind} "${name}"${didYouMean(name, this.#around.componentNames(kind))}`;
    this.findings.push({ severity: 'error', path, message, pending: true, ...cause });
    return undefined;
  }

  #report(severity: Finding['severity'], field: Path, message: string): void {
    this.findings.push({ severity, path: [...pipelinePath, ...field], message });
  }
}

export function notAllowed(kind: ComponentKind, name: string, namespace: string): string {
  return `${kind} "${name}" does not list namespace "${namespace}" in its allowedNamespaces`;
}
