import { hash } from 'node:crypto';
import * as v from 'valibot';
import { Allowance } from '../../server/allowance.ts';
import { hasStatus, type KubeApi } from '../../server/kube/api.ts';

/** Something to tell an object's author. Its message is `before`, then any Pods in brackets, then `after`. */
export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  before: string;
  pods?: string[];
  after?: string;
}

export interface Subject {
  object: { apiVersion: string; kind: string; namespace?: string; name: string; uid: string };
  /** Equal on every replica, and different after each edit. */
  version: string;
  podExists(name: string): boolean;
}

export const eventLimits = {
  namedPods: 20,
  textLength: 600,
  writesPerObject: { burst: 25, perSecond: 1 / 60 },
};

/** Events expire after an hour, and a Warning should stay in sight for as long as it holds. */
const refreshWarningMs = 30 * 60_000;
const more = '...';

const eventSchema = v.looseObject({
  message: v.optional(v.string(), ''),
  count: v.optional(v.number(), 1),
  lastTimestamp: v.nullish(v.string(), ''),
});

type StoredEvent = v.InferOutput<typeof eventSchema>;
type Seen = Pick<StoredEvent, 'message' | 'lastTimestamp'>;

/**
 * Writes one Event per notice and version of an object. Every replica derives the same name for it and adds the Pods
 * that it knows of, so replicas need no leader, and nothing is written twice.
 */
export class EventWriter {
  readonly #api: KubeApi;
  readonly #writes = new Allowance(eventLimits.writesPerObject);
  #seen = new Map<string, Seen>();
  #seenBefore = new Map<string, Seen>();

  constructor(api: KubeApi) {
    this.#api = api;
  }

  /** Forgets the Events that no notice has asked about since the last call. */
  startRound(): void {
    this.#seenBefore = this.#seen;
    this.#seen = new Map();
  }

  /** The write that this notice calls for, if any. */
  plan(subject: Subject, notice: Notice): (() => Promise<void>) | undefined {
    const name = eventName(subject, notice);
    const seen = this.#seenBefore.get(name);
    if (seen) this.#seen.set(name, seen);
    if (seen && nextMessage(subject, notice, seen) === undefined) return undefined;
    if (this.#writes.isSpent(subject.object.uid, Date.now())) return undefined;
    return () => this.#write(name, subject, notice);
  }

  async #write(name: string, subject: Subject, notice: Notice): Promise<void> {
    const namespace = subject.object.namespace ?? 'default';
    const collection = `/api/v1/namespaces/${namespace}/events`;
    const stored = await this.#read(`${collection}/${name}`);
    const message = nextMessage(subject, notice, stored);
    if (message === undefined) {
      if (stored) this.#seen.set(name, { message: stored.message, lastTimestamp: stored.lastTimestamp });
      return;
    }
    const update = { message, lastTimestamp: timestamp() };
    this.#writes.spend(subject.object.uid, Date.now());
    if (stored) {
      await this.#api.request('PUT', `${collection}/${name}`, {
        body: { ...stored, ...update, count: stored.count + 1 },
      });
    } else {
      const { type, reason } = notice;
      const about = { metadata: { name, namespace }, involvedObject: subject.object, source: { component: 'tailcar' } };
      const first = { type, reason, count: 1, firstTimestamp: update.lastTimestamp };
      await this.#api.request('POST', collection, { body: { ...about, ...first, ...update } });
    }
    this.#seen.set(name, update);
  }

  async #read(path: string): Promise<StoredEvent | undefined> {
    try {
      return v.parse(eventSchema, await this.#api.request('GET', path));
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }
}

/** Now, in the whole seconds that Kubernetes keeps. */
export function timestamp(): string {
  return new Date().toISOString().replace(/\.\d+/, '');
}

function eventName({ object, version }: Subject, { reason, before, after }: Notice): string {
  const digest = hash('sha256', JSON.stringify([object.uid, version, reason, before, after])).slice(0, 16);
  return `${object.name.slice(0, 200).replace(/[.-]+$/, '')}.${digest}`;
}

/** Undefined if the stored Event already says all that it should. */
function nextMessage(subject: Subject, notice: Notice, stored: Seen | undefined): string | undefined {
  const before = notice.before.slice(0, eventLimits.textLength);
  const after = (notice.after ?? '').slice(0, eventLimits.textLength);
  const stale = notice.type === 'Warning' && Date.now() - Date.parse(stored?.lastTimestamp ?? '') > refreshWarningMs;
  if (!notice.pods) return !stored || stale ? before + after : undefined;

  const listed =
    stored?.message
      .slice(before.length + 1)
      .split(']')[0]
      ?.split(' ') ?? [];
  const mine = new Set(notice.pods);
  const staying = listed.filter((pod) => pod !== more && (mine.has(pod) || subject.podExists(pod)));
  const all = [...new Set([...staying, ...notice.pods])];
  const named = all.slice(0, eventLimits.namedPods).sort();
  const overflows = all.length > named.length || (listed.includes(more) && named.length === eventLimits.namedPods);
  if (overflows) named.push(more);
  if (!stale && named.every((pod) => listed.includes(pod))) return undefined;
  return `${before}[${named.join(' ')}]${after}`;
}
