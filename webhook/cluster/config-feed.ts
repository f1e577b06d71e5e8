import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { hasStatus, type KubeApi } from '../../server/kube/api.ts';
import { type KubeObject, kubeObjectSchema, type ObjectName, resourcesPath } from '../../server/kube/objects.ts';
import type { ResourceRef } from '../../src/cluster/resources/reference.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { ShareSpent } from '../rations.ts';
import type { Turns } from '../turns.ts';
import type { YamlReader } from '../yaml/reader.ts';
import { compiledWeightOf, leftOut, namespaceLimits, overBudget, type Weighed, weightOf } from './namespace-budget.ts';
import type { ClusterState } from './state.ts';

interface Entry extends Weighed {
  ref: ResourceRef;
  uid: string;
  generation: number;
  resourceVersion: string;
  /** What the version in the catalog weighs. It may be an older, last good one. */
  heldWeight: number;
  /** `due`: to be compiled. `awaited`: the watch is about to bring a newer version. */
  state: 'due' | 'awaited' | 'compiled' | 'refused';
  /** Kept only while it is about to be compiled. */
  object?: KubeObject;
}

class Ledger {
  readonly entries = new Map<string, Entry>();
  /** The weight of the objects kept since the budget was last shared out. */
  keptWeight = 0;
  isSharedOut = false;
  isWorking = false;

  /** A large config that must wait then holds up no small one. */
  lightest(state: Entry['state']): Entry | undefined {
    let found: Entry | undefined;
    for (const entry of this.entries.values()) {
      if (entry.state !== state || (found && found.weight <= entry.weight)) continue;
      if (entry.weight === namespaceLimits.leastBytes) return entry;
      found = entry;
    }
    return found;
  }
}

export interface ConfigFeedOptions {
  api: KubeApi;
  state: ClusterState;
  turns: Turns;
  yaml: YamlReader;
  log: Logger;
}

const kind = 'LogConfig';
const retryMs = 1000;
const largeBytes = 16 * 1024;

/**
 * Takes every LogConfig of the cluster, and compiles those that are in a served namespace and within its budget.
 * Of any other it keeps only the weight, and reads it again when it is wanted.
 */
export class ConfigFeed {
  readonly #options: ConfigFeedOptions;
  readonly #ledgers = new Map<string, Ledger>();
  #phase: 'listing' | 'starting' | 'running' | 'stopped' = 'listing';

  constructor(options: ConfigFeedOptions) {
    this.#options = options;
  }

  /** Compiles what the first list brought. Nobody is being served yet, so nobody takes turns. */
  async start(): Promise<void> {
    if (this.#phase !== 'listing') return;
    this.#phase = 'starting';
    await Promise.all([...this.#ledgers].map(([namespace, ledger]) => this.#work(namespace, ledger)));
    if (this.#phase === 'starting') this.#phase = 'running';
  }

  stop(): void {
    this.#phase = 'stopped';
  }

  set(object: KubeObject): void {
    const { state } = this.#options;
    const { namespace = '', name, uid, generation = 0, resourceVersion, creationTimestamp } = object.metadata;
    const ledger = this.#ledgers.get(namespace) ?? new Ledger();
    this.#ledgers.set(namespace, ledger);
    const known = ledger.entries.get(name);
    // Its status is written often, and that must not lose what compiling it has shown.
    const weight = Math.max(weightOf(object), known?.uid === uid && known.generation === generation ? known.weight : 0);
    const keeps = state.collects(namespace) && ledger.keptWeight + weight <= namespaceLimits.configBytes;
    if (keeps) ledger.keptWeight += weight;
    ledger.entries.set(name, {
      ref: { kind, namespace, name },
      uid,
      generation,
      resourceVersion,
      rank: `${creationTimestamp} ${name}`,
      weight,
      heldWeight: known?.heldWeight ?? 0,
      state: 'due',
      object: keeps ? object : undefined,
    });
    state.noteResource(kind, object);
    this.#changed(namespace, ledger);
  }

  delete({ namespace = '', name }: ObjectName): void {
    const ledger = this.#ledgers.get(namespace);
    this.#options.state.deleteResource(kind, { namespace, name });
    if (ledger?.entries.delete(name)) this.#changed(namespace, ledger);
  }

  labelsChanged(namespace: string): void {
    const { state } = this.#options;
    const ledger = this.#ledgers.get(namespace);
    if (!ledger) return;
    for (const entry of state.collects(namespace) ? [] : ledger.entries.values()) {
      state.catalog.delete(entry.ref);
      Object.assign(entry, { state: 'due', heldWeight: 0, object: undefined });
    }
    this.#changed(namespace, ledger);
  }

  /** Whether the namespace's budget has room for this version of a config. One that does not grow always fits. */
  hasRoomFor({ namespace = '', name }: ObjectName, object: Record<string, unknown>): boolean {
    const entries = this.#ledgers.get(namespace)?.entries;
    const weight = weightOf(object);
    if (weight <= (entries?.get(name)?.weight ?? 0)) return true;
    const others = [...(entries?.values() ?? [])].filter((one) => one.ref.name !== name && one.state !== 'refused');
    return others.reduce((sum, other) => sum + other.weight, weight) <= namespaceLimits.configBytes;
  }

  #changed(namespace: string, ledger: Ledger): void {
    const { state } = this.#options;
    ledger.isSharedOut = false;
    if (!state.collects(namespace)) state.unloaded.add(namespace);
    state.emit('any');
    if (this.#phase !== 'listing') void this.#work(namespace, ledger);
  }

  async #work(namespace: string, ledger: Ledger): Promise<void> {
    if (ledger.isWorking) return;
    const { state, log } = this.#options;
    ledger.isWorking = true;
    while (this.#phase !== 'stopped' && state.collects(namespace)) {
      try {
        if (!ledger.isSharedOut) await this.#inTurn(namespace, 0, () => this.#shareOut(namespace, ledger));
        const entry = ledger.lightest('due');
        if (entry) await this.#load(entry, ledger);
        else if (ledger.isSharedOut) break;
      } catch (error) {
        const about = { namespace, error: describeError(error) };
        if (!(error instanceof ShareSpent)) log.warn(about, 'cannot load a LogConfig; retrying');
        this.#doneReading(namespace);
        await sleep(retryMs, undefined, { ref: false });
      }
    }
    ledger.isWorking = false;
    this.#doneReading(namespace);
    if (ledger.entries.size === 0) this.#ledgers.delete(namespace);
    const isLoaded = ledger.entries.size === 0 || (state.collects(namespace) && !ledger.lightest('awaited'));
    if (isLoaded && state.unloaded.delete(namespace)) state.configsChanged(true, namespace);
  }

  #doneReading(namespace: string): void {
    const { state } = this.#options;
    if (state.reading.delete(namespace)) state.configsChanged(true, namespace);
  }

  async #inTurn(namespace: string, weight: number, work: () => void): Promise<void> {
    const { state, turns } = this.#options;
    const ifServed = (): unknown => state.collects(namespace) && work();
    if (this.#phase === 'starting') ifServed();
    else await turns.run(namespace, weight > largeBytes ? 'large objects' : 'stored configs', ifServed);
  }

  #shareOut(namespace: string, ledger: Ledger): void {
    const { state } = this.#options;
    const { edits } = state.catalog;
    const out = leftOut([...ledger.entries.values()]);
    for (const entry of ledger.entries.values()) {
      if (out.has(entry) === (entry.state === 'refused')) continue;
      Object.assign(entry, { state: out.has(entry) ? 'refused' : 'due', heldWeight: 0, object: undefined });
      if (out.has(entry)) state.catalog.refuse(entry.ref, entry.generation, overBudget);
    }
    ledger.keptWeight = 0;
    ledger.isSharedOut = true;
    state.configsChanged(state.catalog.edits !== edits, namespace);
  }

  async #load(entry: Entry, ledger: Ledger): Promise<void> {
    const { state, yaml } = this.#options;
    const { namespace, name } = entry.ref;
    const object = entry.object ?? (await this.#read(entry.ref));
    // It may have to wait for its turn more than once.
    if (entry.state === 'due') entry.object = object;
    const isNew = this.#phase !== 'starting' && object && !state.catalog.holds({ ...object, kind });
    const reading = isNew ? yaml.read(namespace, object) : undefined;
    if (reading) state.reading.add(namespace);
    const readings = await reading;
    await this.#inTurn(namespace, entry.weight, () => {
      if (!ledger.isSharedOut) this.#shareOut(namespace, ledger);
      if (ledger.entries.get(name) !== entry || entry.state !== 'due') return;
      entry.object = undefined;
      entry.state = object?.metadata.resourceVersion === entry.resourceVersion ? 'compiled' : 'awaited';
      if (entry.state === 'awaited') return;
      const changed = state.catalog.set({ ...object, kind }, readings);
      const config = state.catalog.config(entry.ref);
      const lastGoodWeight = config?.running === 'last-good' ? entry.heldWeight : 0;
      entry.heldWeight = Math.max(entry.weight, lastGoodWeight, config ? compiledWeightOf(config) : 0);
      if (entry.heldWeight > entry.weight) {
        entry.weight = entry.heldWeight;
        this.#shareOut(namespace, ledger);
      }
      state.configsChanged(changed, namespace);
    });
  }

  async #read({ namespace, name }: ResourceRef): Promise<KubeObject | undefined> {
    try {
      const path = `${resourcesPath(kind, namespace)}/${encodeURIComponent(name)}`;
      return v.parse(kubeObjectSchema, await this.#options.api.request('GET', path));
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }
}
