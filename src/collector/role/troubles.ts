import { causeOf, readsFiles, unmatchedPaths, unwantedDrops } from '../../cluster/diagnosis.ts';
import { pollLimits, type SinkCause, type SourceCause, type Trouble } from '../../cluster/protocol.ts';
import type { CollectorReport, SinkReport, SourceReport } from '../../cluster/report.ts';

export const lookEveryMs = 5000;
/** A backend's restart, or an app that is about to make its first file, is not worth an Event. */
const looksUntilTold = 3;
/** One refused event is the line's fault. This many with none accepted are the setup's. */
const refusedInARow = 10;

type Found = Trouble & { cause: SinkCause | SourceCause; podUid?: string };

/** Watches the collector's report for what keeps lines from arriving. While all is well it has nothing to say. */
export class Troubles {
  /** What the next poll tells the webhook. */
  told: Trouble[] = [];
  readonly #podNameOf: (uid: string | undefined) => string;
  readonly #limit: number;
  #seen = new Map<string, { trouble: Found; looks: number; latestCause: string }>();
  /** By sink: its counts when it was last seen to accept events. */
  #progress = new Map<string, { sent: number; dropped: number }>();
  /** A file that was there and has been cleaned away shows that its path is right. */
  #matchedOnce = new Set<string>();

  constructor(podNameOf: (uid: string | undefined) => string, limit = pollLimits.troubles) {
    this.#podNameOf = podNameOf;
    this.#limit = limit;
  }

  /** Returns whether `told` has changed. */
  look({ pipelines }: CollectorReport): boolean {
    const [seenBefore, progressBefore, matchedBefore] = [this.#seen, this.#progress, this.#matchedOnce];
    [this.#seen, this.#progress, this.#matchedOnce] = [new Map(), new Map(), new Set()];
    for (const { id, sinks } of pipelines) {
      const ofSinks = sinks.flatMap((sink) => this.#ofSink(id, sink, progressBefore.get(`${id} ${sink.name}`)));
      // Each of a pipeline's sinks reads the same sources.
      const ofSources = byPod(sinks[0]?.sources ?? []).flatMap((sources) =>
        this.#ofSources(id, sources, matchedBefore),
      );
      for (const found of [...ofSinks, ...ofSources]) {
        const key = JSON.stringify([id, found.podUid, found.name, found.container, found.path]);
        const before = seenBefore.get(key);
        // A cause that changes from one look to the next would make an Event of each.
        const trouble = before && before.latestCause !== found.cause ? before.trouble : found;
        this.#seen.set(key, { trouble, looks: (before?.looks ?? 0) + 1, latestCause: found.cause });
      }
    }
    const lasting = [...this.#seen.values()].filter(({ looks }) => looks >= looksUntilTold);
    const before = JSON.stringify(this.told);
    this.told = lasting.slice(0, this.#limit).map(({ trouble }) => trouble);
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

  #ofSources(id: string, sources: readonly SourceReport[], matchedBefore: ReadonlySet<string>): Found[] {
    const podUid = sources[0]?.pod;
    const keyOf = (path: string): string => `${id} ${podUid} ${path}`;
    const about = ({ name, container }: SourceReport): Omit<Found, 'cause'> => ({
      id,
      ...(podUid && { podUid }),
      name: name.replace(`${this.#podNameOf(podUid)}-${container}-`, ''),
      container,
    });
    const unmatched = unmatchedPaths(sources);
    const paths = sources.filter(readsFiles).flatMap((source) => source.paths);
    for (const path of paths)
      if (!unmatched.has(path) || matchedBefore.has(keyOf(path))) this.#matchedOnce.add(keyOf(path));
    const isWrong = (path: string): boolean => !this.#matchedOnce.has(keyOf(path));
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

function byPod(sources: readonly SourceReport[]): SourceReport[][] {
  const groups = new Map<string | undefined, SourceReport[]>();
  for (const source of sources) groups.set(source.pod, [...(groups.get(source.pod) ?? []), source]);
  return [...groups.values()];
}
