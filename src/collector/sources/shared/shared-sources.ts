import { join } from 'node:path';
import type { Pipeline, SourceConfig } from '../../../language/pipeline.ts';
import type { Logger } from '../../../log.ts';
import type { Budget } from '../../runtime/budget.ts';
import type { Serving } from '../../runtime/identity.ts';
import { fileNameFor } from '../../runtime/state-files.ts';
import type { SourceHost, SourceSet } from '../source.ts';
import { type Feed, type FeedHost, Inbox } from './inbox.ts';
import { Tap } from './tap.ts';

/** An edit waits this long for what is on its way to a source that it changes or removes. */
const handOverMs = 1500;

export type OpenFeed = (host: FeedHost) => Promise<Feed>;

export interface SharedContext {
  /** The pipeline's own directory. */
  directory: string;
  log: Logger;
  budget: Budget;
  serving?: Serving | undefined;
}

interface Entry {
  inbox: Inbox;
  /** Absent while no feed runs. */
  running?: string;
}

/** The sources of one pipeline that cannot be read twice. Each has one feed and one inbox, and a tap for each lane. */
export class SharedSources {
  readonly #entries = new Map<string, Entry>();
  readonly #openerOf: (config: SourceConfig) => OpenFeed | undefined;
  readonly #context: SharedContext;

  constructor(openerOf: (config: SourceConfig) => OpenFeed | undefined, context: SharedContext) {
    this.#openerOf = openerOf;
    this.#context = context;
  }

  /** Stops the feeds that the pipeline changes or no longer has, while the lanes still read. */
  async stopChanged(sources: readonly SourceConfig[]): Promise<void> {
    const stopping = [...this.#entries].map(async ([name, entry]) => {
      const wanted = sources.find((config) => config.name === name && this.#openerOf(config));
      if (wanted && feedSettings(wanted) === entry.running) return;
      entry.running = undefined;
      await entry.inbox.feed?.stop(AbortSignal.timeout(handOverMs));
      if (wanted) return;
      entry.inbox.close();
      this.#entries.delete(name);
    });
    await Promise.all(stopping);
  }

  /** Call once every lane has its taps. Rejects if a feed cannot start; the others run. */
  async start(sources: readonly SourceConfig[]): Promise<void> {
    const starting = sources.map(async (config) => {
      const open = this.#openerOf(config);
      const entry = this.#entries.get(config.name);
      if (!open || !entry || entry.running) return;
      const { inbox } = entry;
      const log = this.#context.log.child({ source: config.name });
      inbox.feed = await open({
        log,
        budget: this.#context.budget,
        serving: this.#context.serving,
        directory: join(this.#context.directory, 'feeds', fileNameFor(config.name)),
        put: (parcel) => inbox.put(parcel),
        hasRoom: () => inbox.hasRoom(),
        dropped(count, message) {
          for (const cursor of inbox.cursors) cursor.dropped(count, message);
        },
        gap(message) {
          for (const cursor of inbox.cursors) cursor.gap(message);
        },
      });
      entry.running = feedSettings(config);
    });
    for (const result of await Promise.allSettled(starting)) if (result.status === 'rejected') throw result.reason;
  }

  forLane(host: SourceHost): SourceSet {
    const taps: Tap[] = [];
    const switchTo = ({ name, sources }: Pipeline): void => {
      const before = taps.splice(0);
      for (const config of sources.filter((one) => this.#openerOf(one))) {
        const inbox = this.#inboxOf(config);
        const kept = before.find((tap) => tap.inbox === inbox);
        kept?.reconfigure(config);
        taps.push(kept ?? new Tap(inbox, name, config, host));
      }
      for (const tap of before) if (!taps.includes(tap)) tap.close('the config no longer has it');
    };
    return {
      sources: taps,
      prepare: async (pipeline) => async () => switchTo(pipeline),
      async close(unsentBecause) {
        // At an exit, a tap that let go would make what it has not sent count as settled.
        const closing = taps.filter(({ inbox }) => unsentBecause === undefined || !inbox.feed?.canReadAgain);
        for (const tap of closing) tap.close(unsentBecause ?? 'its pipeline or sink was removed');
      },
    };
  }

  #inboxOf({ name }: SourceConfig): Inbox {
    const entry = this.#entries.get(name) ?? { inbox: new Inbox(this.#context.budget) };
    this.#entries.set(name, entry);
    return entry.inbox;
  }
}

/** An edit of what only shapes events leaves a feed running, with its connections. */
function feedSettings({ options }: SourceConfig): string {
  return JSON.stringify('feed' in options && [options.type, options.feed]);
}
