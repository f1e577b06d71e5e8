import { causeOf, readsFiles, unmatchedPaths, unwantedDrops } from '../../src/cluster/diagnosis.ts';
import { pollLimits, type SinkCause, type SourceCause, type Trouble } from '../../src/cluster/protocol.ts';
import type { CollectorReport, SinkReport, SourceReport } from '../../src/cluster/report.ts';

export const lookEveryMs = 5000;
/** A backend's restart, or an app that is about to make its first file, is not worth an Event. */
const looksUntilTold = 3;
/** One refused event is the line's fault. This many with none accepted are the setup's. */
const refusedInARow = 10;

type Found = Trouble & { cause: SinkCause | SourceCause };

/** Watches the collector's report for what keeps lines from arriving. While all is well it has nothing to say. */
export class Troubles {
  /** What the next poll tells the webhook. */
  told: Trouble[] = [];
  readonly #podName: string;
  #seen = new Map<string, { trouble: Found; looks: number; latestCause: string }>();
  /** By sink: its counts when it was last seen to accept events. */
  #progress = new Map<string, { sent: number; dropped: number }>();
  /** A file that was there and has been cleaned away shows that its path is right. */
  readonly #matchedOnce = new Set<string>();

  constructor(podName: string) {
    this.#podName = podName;
  }

  /** Returns whether `told` has changed. */
  look({ pipelines }: CollectorReport): boolean {
    const [seenBefore, progressBefore] = [this.#seen, this.#progress];
    [this.#seen, this.#progress] = [new Map(), new Map()];
    for (const { id, sinks } of pipelines) {
      const ofSinks = sinks.flatMap((sink) => this.#ofSink(id, sink, progressBefore.get(`${id} ${sink.name}`)));
      // Each of a pipeline's sinks reads the same sources.
      for (const found of [...ofSinks, ...this.#ofSources(id, sinks[0]?.sources ?? [])]) {
        const key = JSON.stringify([id, found.name, found.container, found.path]);
        const before = seenBefore.get(key);
        // A cause that changes from one look to the next would make an Event of each.
        const trouble = before && before.latestCause !== found.cause ? before.trouble : found;
        this.#seen.set(key, { trouble, looks: (before?.looks ?? 0) + 1, latestCause: found.cause });
      }
    }
    const lasting = [...this.#seen.values()].filter(({ looks }) => looks >= looksUntilTold);
    const before = JSON.stringify(this.told);
    this.told = lasting.slice(0, pollLimits.troubles).map(({ trouble }) => trouble);
    return JSON.stringify(this.told) !== before;
  }

  #ofSink(id: string, sink: SinkReport, before = { sent: 0, dropped: 0 }): Found[] {
    const { name, eventsSent: sent, failing, lastError } = sink;
    const dropped = Object.values(unwantedDrops(sink)).reduce((sum, count) => sum + count, 0);
    this.#progress.set(`${id} ${name}`, sent === before.sent ? before : { sent, dropped });
    if (sent !== before.sent) return [];
    if (failing) return [{ id, name, cause: causeOf(lastError?.message ?? '') }];
    return dropped - before.dropped >= (sent === 0 ? 1 : refusedInARow) ? [{ id, name, cause: 'rejecting' }] : [];
  }

  #ofSources(id: string, sources: readonly SourceReport[]): Found[] {
    const about = ({ name, container }: SourceReport): Omit<Found, 'cause'> => ({
      id,
      name: name.replace(`${this.#podName}-${container}-`, ''),
      container,
    });
    const unmatched = unmatchedPaths(sources);
    const paths = sources.filter(readsFiles).flatMap((source) => source.paths);
    for (const path of paths) if (!unmatched.has(path)) this.#matchedOnce.add(`${id} ${path}`);
    const isWrong = (path: string): boolean => !this.#matchedOnce.has(`${id} ${path}`);
    const cause = sources.every(readsFiles) && paths.every(isWrong) ? 'no-files' : 'unmatched';
    return [
      ...sources.flatMap((source): Found | [] =>
        source.problems.length > 0 ? { ...about(source), cause: 'unreadable' } : [],
      ),
      ...[...unmatched].flatMap(([path, source]): Found | [] =>
        isWrong(path) ? { ...about(source), cause, path: path.slice(0, pollLimits.errorLength) } : [],
      ),
    ];
  }
}
