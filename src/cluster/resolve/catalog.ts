import { hash } from 'node:crypto';
import type { YamlReadings } from '../../language/schema/yaml.ts';
import { overrideAnnotations } from '../annotations.ts';
import { allowsNamespace, isAccessAnnotation } from '../resources/allowed-namespaces.ts';
import {
  type Envelope,
  parseConfig,
  parseInterceptor,
  parseSink,
  readEnvelope,
  type WrittenComponent,
} from '../resources/custom.ts';
import type { Pod } from '../resources/pod.ts';
import { clusterRef, type ResourceRef, refKey } from '../resources/reference.ts';
import { isOurs } from '../selectors.ts';
import type { Settings } from '../settings.ts';
import { ConfigIndex } from './config-index.ts';
import { type ConfigState, dependsOn, nextState, type Running } from './config-state.ts';
import type { Finding } from './findings.ts';
import type { ComponentKind, Surroundings } from './pipeline-parts.ts';
import { type ComponentResolution, resolveComponent } from './resolve-component.ts';
import { type Selection, selectConfigs } from './selection.ts';

export interface Verdict {
  /** About the latest version of the object. */
  problems: Finding[];
  generation: number;
  running: Running;
  selectorType?: string;
  /** False for the selector types that no collector of this release runs. */
  served: boolean;
}

interface ComponentState extends ComponentResolution {
  written: WrittenComponent;
  broken: boolean;
}

/**
 * The cluster's custom resources, each resolved when it or something it depends on changes, so that admitting a Pod
 * parses nothing. Methods that return a boolean say whether anything changed.
 */
export class Catalog implements Surroundings {
  readonly settings: Settings;
  readonly secrets = new Map<string, ReadonlyMap<string, string>>();
  /** While this stays the same, so does every Pod's selection. */
  edits = 0;
  readonly #fingerprints = new Map<string, string>();
  readonly #components = new Map<string, ComponentState>();
  readonly #configs = new Map<string, ConfigState>();
  readonly #index = new ConfigIndex<ConfigState>();
  /** By `refKey`. Outlives the object, as a config's last good version may. */
  readonly #allowedNamespaces = new Map<string, string[]>();

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** Throws if `raw` is none of the four kinds. Any other fault becomes its verdict. */
  set(raw: unknown, readings?: YamlReadings): boolean {
    const envelope = readEnvelope(raw, readings);
    const { ref } = envelope;
    const fingerprint = fingerprintOf(envelope);
    if (this.#fingerprints.get(refKey(ref)) === fingerprint) return false;
    this.#fingerprints.set(refKey(ref), fingerprint);
    const component = parseComponent(envelope);
    if (!component) {
      this.#putConfig(nextState(parseConfig(envelope, this.settings), this, this.#configs.get(refKey(ref))));
      return true;
    }
    this.#putComponent(component);
    const { allowedNamespaces } = component;
    // A version with errors may have lost its list by mistake, and the last good one still holds its credentials.
    const isTrusted = allowedNamespaces?.length || !this.#components.get(refKey(ref))?.findings.some(isOwnError);
    if (allowedNamespaces && isTrusted) this.#allowedNamespaces.set(refKey(ref), allowedNamespaces);
    this.#refresh([ref]);
    return true;
  }

  /** Whether `set` would change nothing, as after a write of the status. */
  holds(raw: unknown): boolean {
    const envelope = readEnvelope(raw);
    return this.#fingerprints.get(refKey(envelope.ref)) === fingerprintOf(envelope);
  }

  /** Takes a config as broken without reading it, and lets go of its last good version. */
  refuse(ref: ResourceRef, generation: number, problem: Finding): void {
    this.#fingerprints.set(refKey(ref), '');
    this.#putConfig(nextState({ ref, generation, overrides: [], problems: [problem] }, this));
  }

  delete(ref: ResourceRef): boolean {
    const key = refKey(ref);
    const config = this.#configs.get(key);
    if (config) this.#index.delete(config);
    if (this.#configs.delete(key)) this.edits++;
    if (this.#components.delete(key)) this.#refresh([ref]);
    return this.#fingerprints.delete(key);
  }

  /** `data` is decoded. */
  setSecret(name: string, data: Record<string, string>): boolean {
    const entries = Object.entries(data);
    const known = this.secrets.get(name);
    if (known?.size === entries.length && entries.every(([key, value]) => known.get(key) === value)) return false;
    this.secrets.set(name, new Map(entries));
    this.#refreshSecretUsers();
    return true;
  }

  deleteSecret(name: string): boolean {
    if (!this.secrets.delete(name)) return false;
    this.#refreshSecretUsers();
    return true;
  }

  select(pod: Pod): Selection {
    return selectConfigs(pod, this.settings.cluster, this.#index, (ref) => this.#configs.get(refKey(ref)));
  }

  config(ref: ResourceRef): ConfigState | undefined {
    return this.#configs.get(refKey(ref));
  }

  configs(): ConfigState[] {
    return [...this.#configs.values()];
  }

  verdict(ref: ResourceRef): Verdict | undefined {
    const config = this.#configs.get(refKey(ref));
    if (config) {
      const { generation, selector } = config.written;
      const served = !selector || isOurs(selector, this.settings);
      return { problems: config.problems, generation, running: config.running, selectorType: selector?.type, served };
    }
    const component = this.#components.get(refKey(ref));
    if (!component) return undefined;
    const { findings: problems, written, resolved, broken } = component;
    const running = !resolved ? 'none' : broken ? 'last-good' : 'current';
    return { problems, generation: written.generation, running, served: true };
  }

  component(kind: ComponentKind, name: string): ComponentState | undefined {
    return this.#components.get(refKey(clusterRef(kind, name)));
  }

  componentNames(kind: ComponentKind): string[] {
    return [...this.#components.values()].flatMap(({ written: { ref } }) => (ref.kind === kind ? [ref.name] : []));
  }

  allows(kind: ComponentKind, name: string, namespace: string): boolean {
    return allowsNamespace(this.#allowedNamespaces.get(refKey(clusterRef(kind, name))) ?? [], namespace);
  }

  #putConfig(config: ConfigState): void {
    const previous = this.#configs.get(refKey(config.ref));
    if (previous) this.#index.delete(previous);
    this.#configs.set(refKey(config.ref), config);
    this.#index.add(config);
    this.edits++;
  }

  #putComponent(written: WrittenComponent): void {
    const key = refKey(written.ref);
    const { resolved, findings, holdsSecrets } = resolveComponent(written, this.settings, this.secrets);
    const lastGood = resolved ?? this.#components.get(key)?.resolved;
    this.#components.set(key, { written, findings, holdsSecrets, resolved: lastGood, broken: !resolved });
  }

  #refresh(changed: ResourceRef[], secretsChanged = false): void {
    for (const config of this.configs()) {
      const affected =
        (secretsChanged && config.usesSecrets) ||
        changed.some((ref) => dependsOn(config, ref, this.settings.defaults.sinkRef));
      if (affected) this.#putConfig(nextState(config.written, this, config));
    }
  }

  #refreshSecretUsers(): void {
    const users = [...this.#components.values()].filter(({ holdsSecrets }) => holdsSecrets);
    for (const { written } of users) this.#putComponent(written);
    this.#refresh(
      users.map(({ written }) => written.ref),
      true,
    );
  }
}

/** Undefined for the two kinds of config. */
export function parseComponent(envelope: Envelope): WrittenComponent | undefined {
  if (envelope.ref.kind === 'Sink') return parseSink(envelope);
  return envelope.ref.kind === 'Interceptor' ? parseInterceptor(envelope) : undefined;
}

function isOwnError({ severity, pending }: Finding): boolean {
  return severity === 'error' && !pending;
}

function fingerprintOf({ generation, annotations, spec }: Envelope): string {
  const overrides = Object.values(overrideAnnotations).map((name) => annotations[name]);
  const access = Object.entries(annotations).filter(([name]) => isAccessAnnotation(name));
  return hash('sha256', JSON.stringify([generation, overrides, access, spec]), 'base64');
}
