import * as v from 'valibot';
import type { KubeEventFeedOptions } from '../../../language/sources/kube-event.ts';
import { type KubeClient, statusOf } from '../../runtime/kubernetes.ts';
import { pause } from '../../runtime/waiting.ts';
import type { FeedHost } from '../shared/inbox.ts';
import { LineCutter } from '../shared/line-cutter.ts';
import { parcelOf } from '../shared/parcel.ts';
import type { Term } from '../sole/sole-feed.ts';

const resourceVersion = v.pipe(v.string(), v.digits());

export const checkpointSchema = v.object({
  version: v.literal(1),
  /** Every change of an Event up to this one is settled. */
  resourceVersion,
  /** When that was known to be all, in milliseconds since the epoch. */
  time: v.number(),
});

type Checkpoint = v.InferOutput<typeof checkpointSchema>;

// Not `looseObject`: an Event is passed on as it came, with its keys in their order.
const eventShape = v.object({
  metadata: v.object({ resourceVersion, namespace: v.nullish(v.string()), creationTimestamp: v.nullish(v.string()) }),
  lastTimestamp: v.nullish(v.string()),
  series: v.nullish(v.object({ lastObservedTime: v.nullish(v.string()) })),
});

type KubeEvent = v.InferOutput<typeof eventShape> & { kind?: unknown; apiVersion?: unknown };

const eventSchema = v.custom<KubeEvent>((value) => v.is(eventShape, value), 'the API server sent no Event');
const listSchema = v.object({
  metadata: v.object({ resourceVersion, continue: v.optional(v.string()) }),
  items: v.array(eventSchema),
});
const changeSchema = v.union([
  v.object({ type: v.literal('ERROR'), object: v.object({ code: v.number(), message: v.optional(v.string(), '') }) }),
  v.object({ type: v.picklist(['ADDED', 'MODIFIED', 'DELETED', 'BOOKMARK']), object: eventSchema }),
]);

const path = '/api/v1/events';
const pageEvents = 500;
const watchSeconds = 120;
/** Twice what etcd takes. */
const maxChangeBytes = 3 * 1024 ** 2;
/** The API server's default `--event-ttl`. */
const eventLifeMs = 3600_000;
const gone = 410;

/** Puts each new and each changed Event. Versions of one resource rise with each write, so one number says what is new. */
export class EventFollower {
  readonly #client: KubeClient;
  readonly #options: KubeEventFeedOptions;
  readonly #term: Term<Checkpoint>;
  readonly #host: FeedHost;
  /** On the first start, Events that last happened before this are skipped. */
  readonly #notBefore: number;
  #reached: Checkpoint | undefined;
  #mustList = false;

  constructor(client: KubeClient, options: KubeEventFeedOptions, term: Term<Checkpoint>, host: FeedHost) {
    this.#client = client;
    this.#options = options;
    this.#term = term;
    this.#host = host;
    this.#reached = term.start;
    this.#notBefore = options.watchLatestEvents && !term.start ? Date.now() - options.latestEventsPreviousTime : 0;
  }

  /** Resolves when one watch has ended. */
  async follow(): Promise<void> {
    // After etcd was restored, a watch from a version that is still to come would wait in silence.
    const { metadata } = await this.#page(1);
    if (this.#reached && BigInt(this.#reached.resourceVersion) > BigInt(metadata.resourceVersion)) {
      this.#host.log.warn('the checkpoint is ahead of the API server, so all Events are read again');
      this.#reached = undefined;
    }
    const from = this.#reached && !this.#mustList ? this.#reached.resourceVersion : await this.#list();
    this.#mustList = false;
    try {
      await this.#watch(from);
    } catch (error) {
      if (statusOf(error) !== gone) throw error;
      this.#mustList = true;
    }
    // A proxy that ends each watch at once must not cause a stream of requests.
    await pause(1000, this.#term.signal);
  }

  async #page(limit: number, next?: string): Promise<v.InferOutput<typeof listSchema>> {
    const call = { query: { limit, continue: next }, signal: this.#term.signal };
    return v.parse(listSchema, await this.#client.request('GET', path, call));
  }

  /** A list is in no order of time, so the checkpoint moves only at its end. */
  async #list(): Promise<string> {
    const before = this.#reached;
    const after = BigInt(before?.resourceVersion ?? 0);
    const isWanted = (event: KubeEvent): boolean =>
      BigInt(event.metadata.resourceVersion) > after && (before !== undefined || lastSeen(event) >= this.#notBefore);
    for (let next: string | undefined; ; ) {
      const { metadata, items } = await this.#page(pageEvents, next);
      next = metadata.continue;
      await this.#put(items.filter(isWanted), next ? undefined : metadata.resourceVersion);
      if (next) continue;
      if (before && Date.now() - before.time > eventLifeMs) {
        this.#host.gap(
          `Events were last read at ${new Date(before.time).toISOString()}, so some may have expired unread`,
        );
      }
      return metadata.resourceVersion;
    }
  }

  async #watch(from: string): Promise<void> {
    // A connection that has died in silence would otherwise be waited on for ever.
    const overdue = new AbortController();
    const timer = setTimeout(() => overdue.abort(new Error('the watch has gone silent')), (watchSeconds + 30) * 1000);
    const signal = AbortSignal.any([this.#term.signal, overdue.signal]);
    const query = { watch: true, resourceVersion: from, allowWatchBookmarks: true, timeoutSeconds: watchSeconds };
    const cutter = new LineCutter(maxChangeBytes);
    let reached = from;
    try {
      const body = await this.#client.stream(path, { query, signal });
      this.#term.report(undefined);
      for await (const bytes of body) {
        timer.refresh();
        for (const { lines } of cutter.push(bytes)) reached = (await this.#putChanges(lines)) ?? reached;
      }
    } finally {
      clearTimeout(timer);
    }
    await this.#put([], reached);
  }

  async #putChanges(lines: Buffer): Promise<string | undefined> {
    const events: KubeEvent[] = [];
    let reached: string | undefined;
    let failure: Error | undefined;
    for (const line of lines.toString().split('\n').filter(Boolean)) {
      const change = v.parse(changeSchema, JSON.parse(line));
      if (change.type === 'ERROR') {
        failure = Object.assign(new Error(`the watch has failed: ${change.object.message}`), {
          status: change.object.code,
        });
        break;
      }
      if (change.type === 'ADDED' || change.type === 'MODIFIED') events.push(change.object);
      reached = change.object.metadata.resourceVersion;
    }
    await this.#put(events, reached);
    if (failure) throw failure;
    return reached;
  }

  #put(events: KubeEvent[], resourceVersion: string | undefined): Promise<void> {
    const records = events
      .filter(({ metadata }) => !this.#options.blackListNamespaces.includes(metadata.namespace ?? ''))
      .map(({ kind: _kind, apiVersion: _apiVersion, ...event }) => ({
        body: JSON.stringify(event),
        position: Number(event.metadata.resourceVersion),
      }));
    if (resourceVersion) this.#reached = { version: 1, resourceVersion, time: Date.now() };
    return this.#term.put(parcelOf(records, { streamId: 'events' }), resourceVersion ? this.#reached : undefined);
  }
}

function lastSeen({ metadata, lastTimestamp, series }: KubeEvent): number {
  const times = [metadata.creationTimestamp, lastTimestamp, series?.lastObservedTime];
  return Math.max(...times.map((time) => Date.parse(time ?? '') || 0));
}
