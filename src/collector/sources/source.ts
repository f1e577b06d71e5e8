// The contract between the engine and its sources. docs/architecture.md explains it.
import type { SourceReport } from '../../cluster/report.ts';
import type { Pipeline, SourceConfig } from '../../language/pipeline.ts';
import type { Logger } from '../../log.ts';
import type { Receipt, Slice } from '../events/slice.ts';
import type { Budget } from '../runtime/budget.ts';
import type { LaneMetrics } from '../runtime/lane-metrics.ts';

/** What the batch being filled can still take. A source may offer more, which is then offered again. */
export interface Room {
  events: number;
  bytes: number;
}

export interface Offer {
  /** Absent if the source got on without finding a record. */
  slice?: Slice;
  /** The most records that may be taken, if that is not all of them. */
  maxRecords?: number;
  /** Moves past the first `count` records. It need not be called. Nothing is owed if it gives no receipt. */
  take(count: number): Receipt | undefined;
}

/** One stream of records, as one lane sees it. */
export interface Source {
  readonly config: SourceConfig;
  readonly linesRead: number;
  readonly bytesRead: number;
  /** For a source that reads from a broker: how many records there are not settled. */
  readonly lagRecords?: number | undefined;
  /** It can accept no more until something is acknowledged, or someone waits for that, so batches do not wait to fill. */
  readonly isFull?: boolean;
  /** Synchronous. Nothing if there is nothing to read: the source then calls `wake` or says when by `dueAt`. */
  read(room: Room): Offer | undefined;
  /** When `read` will have something even if no more arrives, in milliseconds since the epoch. */
  dueAt(): number;
  /** The collector is ending. Once this resolves, `read` gives all that there will be, incomplete records too. */
  drain(signal: AbortSignal): Promise<void>;
  report(): SourceReport;
}

/** Puts a prepared config to work. What was written after `since` is new to a source that starts for the first time. */
export type Switch = (sinkName: string, since: number) => Promise<void>;

/** Some of a lane's sources, through edits and restarts. */
export interface SourceSet {
  readonly sources: readonly Source[];
  /** The sink that the progress stored in the lane's directory belongs to. */
  readonly storedSinkName?: string;
  /** Picks its own sources from the pipeline. It may reject, and changes nothing until the result is called. */
  prepare(pipeline: Pipeline): Promise<Switch>;
  /** A batch is about to leave. With `needsStableIds`, each `streamId` in it must by then outlast a kill. */
  beforeSend?(needsStableIds: boolean): void;
  /** Receipts were acknowledged, and no later batch has left yet: the moment to store progress. */
  afterAcks?(): void;
  /** Every receipt is settled by now. `unsentBecause` says why a drain did not end in time. */
  close(unsentBecause?: string): Promise<void>;
}

/** What a lane gives its sources. */
export interface SourceHost {
  /** The lane's own directory, which outlives the process. */
  directory: string;
  pipelineId: string;
  log: Logger;
  metrics: LaneMetrics;
  budget: Budget;
  /** There may be something to read. */
  wake(): void;
}
