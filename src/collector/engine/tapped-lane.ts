import { sidecarEnv } from '../../cluster/sidecar-environment.ts';
import type { SourceConfig } from '../../language/pipeline.ts';
import type { Drop } from '../delivery/shipment.ts';
import type { Rows } from '../events/columns/rows.ts';
import type { Events } from '../events/events.ts';
import type { Items } from '../events/items.ts';
import type { Source } from '../sources/source.ts';
import type { ProcessContext } from '../steps/context.ts';
import type { Step } from '../steps/step.ts';
import type { TapPoint } from '../tap/point.ts';
import type { Place } from '../tap/session.ts';
import type { LaneAlerts } from './alerting/lane-alerts.ts';

/** Where a lane tells `tailcar tap` what happens. With nobody tapping, each of these is one look at a field. */
export class TappedLane {
  readonly #point: TapPoint | undefined;
  readonly #names: () => Omit<Place, 'pods'>;
  readonly #sources: () => readonly Source[];
  readonly #pods = new WeakMap<SourceConfig, string>();

  constructor(point: TapPoint | undefined, names: () => Omit<Place, 'pods'>, sources: () => readonly Source[]) {
    this.#point = point;
    this.#names = names;
    this.#sources = sources;
  }

  steps(steps: Step, source: SourceConfig, env: ProcessContext['env'], alerts: LaneAlerts | undefined): Step {
    const pod = env && `${env[sidecarEnv.podNamespace]}/${env[sidecarEnv.podName]}`;
    if (pod) this.#pods.set(source, pod);
    return (events, rows) => {
      const kept = steps(events, rows);
      this.#point?.watcher?.run({ ...this.#names(), pods: [pod] }, events, () => alerts?.wanted(events, kept) ?? kept);
      return kept;
    };
  }

  readonly filtered = (events: Events, given: Rows, kept: Rows, by: string): void => {
    this.#point?.watcher?.filtered(events, given, kept, by);
  };

  readonly refused = (items: Items, { indexes, count = indexes.length, metric, reason }: Drop): void => {
    // A backend may say only how many it has refused.
    if (count < indexes.length) return;
    this.#point?.watcher?.refused(this.#place(), items, indexes, { reason: metric, cause: reason });
  };

  readonly counted = (reason: string, count: number, cause: string): void => {
    this.#point?.watcher?.counted(this.#place(), { reason, cause, count });
  };

  #place(): Place {
    return { ...this.#names(), pods: this.#sources().map(({ config }) => this.#pods.get(config)) };
  }
}
