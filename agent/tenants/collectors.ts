// Each tenant has a collector of its own, so that its edits, its memory and its time are its own too.
import type { AgentPipeline } from '../../src/cluster/agent-protocol.ts';
import { Collector, type CollectorOptions } from '../../src/collector/collector.ts';
import type { RunningPipeline } from '../../src/collector/engine/running-pipeline.ts';
import { processLimits } from '../../src/collector/runtime/budget.ts';
import type { NodeInputs } from '../../src/collector/sources/file/node-inputs.ts';
import { toWire } from '../pods/to-wire.ts';
import { PartBudget } from './part-budget.ts';
import { withScanShare } from './scan-share.ts';
import { TenantTurns } from './turns.ts';

/** A tenant's longest line and its number of sources are those of a process with this part of the agent's memory. */
const tenantMemoryShare = 1 / 2;

/** No namespace has such a name. */
const groupOf = ({ tenant, scope }: AgentPipeline): string => tenant ?? `:${scope}`;

type Options = Omit<CollectorOptions, 'trusted'> & { nodeInputs: NodeInputs };

export class Collectors {
  readonly #options: Options;
  readonly #limits = processLimits();
  readonly #collectors = new Map<string, Collector>();
  #startedAt: number | undefined = performance.timeOrigin;

  constructor(options: Options) {
    this.#options = options;
  }

  /** One call must have ended before the next. */
  async apply(pipelines: readonly AgentPipeline[]): Promise<void> {
    for (const pipeline of pipelines) {
      if (!this.#collectors.has(groupOf(pipeline))) this.#collectors.set(groupOf(pipeline), this.#create(pipeline));
    }
    this.#startedAt = undefined;
    const applying = [...this.#collectors].map(async ([group, collector]) => {
      const own = pipelines.filter((pipeline) => groupOf(pipeline) === group);
      await collector.apply(own.map(toWire));
      if (own.length === 0) this.#collectors.delete(group);
    });
    await Promise.all(applying);
  }

  #create({ tenant, scope }: AgentPipeline): Collector {
    const memoryBytes = this.#limits.memoryBytes * (tenant === undefined ? 1 : tenantMemoryShare);
    const turns = new TenantTurns(() => this.#collectors.size > 1 || tenant === undefined);
    const { nodeInputs } = this.#options;
    return new Collector({
      ...this.#options,
      nodeInputs: scope === 'pods' ? withScanShare(nodeInputs, turns) : nodeInputs,
      // Not even a cluster's admin reads the agent's token, or the node beyond the host paths, by way of a config.
      trusted: false,
      budget: new PartBudget({ ...this.#limits, memoryBytes }, () => this.#collectors.size),
      turns: tenant === undefined ? undefined : turns,
      startedAt: this.#startedAt ?? Date.now(),
    });
  }

  /** By id. */
  get pipelines(): Map<string, RunningPipeline> {
    return new Map([...this.#collectors.values()].flatMap(({ pipelines }) => [...pipelines]));
  }

  async drain(timeoutMs: number): Promise<void> {
    await Promise.all([...this.#collectors.values()].map((collector) => collector.drain(timeoutMs)));
  }
}
