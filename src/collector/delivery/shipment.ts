// One batch on its way, and the judgement of its refusals: is the event at fault, or the setup?
//
// A reply alone rarely tells. So an event is dropped once it has been refused, the backend has then accepted another,
// and it is refused again. Until that happens it is held, which a wrong setup makes last until someone mends it.
import type { Blame, Cause, Outcome, Refusal, Wait } from '../sinks/outcome.ts';
import type { Items } from '../sinks/sink.ts';
import { indexesOf } from '../sinks/support/group.ts';
import { type Link, storedCount } from './link.ts';
import { countThatFits, partOf, sizeOf } from './part.ts';

/** Fewer bad lines in a row than this are ordinary. */
const manyEvents = 10;
/** Refused requests in a row that end a search. They are enough to halve any batch down to its first two events. */
const searchRequests = 24;
/** Events that are then sent alone, to see whether the backend accepts anything. */
const probes = 6;
/** How often a refusal that may be chance must come again for one event, before it is believed. */
const confirmations = 8;
/** A second sink gets events of one fixed shape, so a fault that it names in a smaller one is its setup's. */
const largeEventBytes = 32 * 1024;

/** A `first` sink's drops go to a `second`, so they lose nothing, but it must be known which events they are. */
export type Role = 'only' | 'first' | 'second';

export interface Drop extends Refusal {
  metric: 'refused' | 'too_large' | 'retries_exhausted';
}

export interface ShipmentSetup {
  link: Link;
  /** For one request. They matter once more events have joined the batch. */
  maxEvents: number;
  maxBytes: number;
  role: Role;
  onStored(events: number, bytes: number): void;
}

/** What one pass over the unsettled events came to. With neither `wait` nor `doubt`, the next can follow at once. */
export interface Round {
  drops: Drop[];
  wait?: Wait;
  /** A refusal that may be the setup's fault. */
  doubt?: Cause;
}

interface Pass extends Round {
  /** The backend has accepted another event since these were refused, so a refusal now is about them. */
  isProven: boolean;
  /** Since the backend last stored something. */
  refusedRequests: number;
  doubtedEvents: number;
}

export class Shipment {
  /** The indexes of the events that are neither stored nor dropped. */
  left: number[];
  readonly #items: Items;
  readonly #setup: ShipmentSetup;
  #count: number;
  #hasStored = false;
  #isHeld = false;
  /** A request with a higher number than this proves the setup, if it is accepted. */
  #doubtedAt = Number.POSITIVE_INFINITY;
  #firstRefusedAt = Number.POSITIVE_INFINITY;
  #firstJoined: number | undefined;

  constructor(items: Items, setup: ShipmentSetup) {
    this.#items = items;
    this.#setup = setup;
    this.#count = items.count;
    this.left = indexesOf(items);
    setup.link.stamp(items);
  }

  get isProven(): boolean {
    return this.#setup.link.lastAccepted > this.#doubtedAt;
  }

  /** Takes on the events that have been added to the batch. */
  grow(): void {
    const joined = indexesOf(this.#items, this.#count);
    this.#setup.link.stamp(partOf(this.#items, joined));
    this.left = this.left.concat(joined);
    this.#firstJoined = this.#count;
    this.#count = this.#items.count;
  }

  async round(): Promise<Round> {
    const { link } = this.#setup;
    const pass: Pass = { drops: [], isProven: this.isProven, refusedRequests: 0, doubtedEvents: 0 };
    const isCutShort = await this.#search(pass);
    if (isCutShort && !pass.wait) await this.#probe(pass);
    this.left.sort((a, b) => a - b);
    // No request follows a batch's last events. A few of them are judged by those that were accepted just before.
    if (pass.doubt && !isCutShort && !this.#isHeld && pass.doubtedEvents < manyEvents) {
      this.#doubtedAt = Math.min(this.#doubtedAt, this.#firstRefusedAt);
    }
    const doubt = this.isProven ? undefined : pass.doubt;
    this.#isHeld ||= doubt !== undefined && !pass.wait;
    if (!this.#hasStored) link.droppedInARow += pass.drops.reduce((sum, { indexes }) => sum + indexes.length, 0);
    return { drops: pass.drops, wait: pass.wait, doubt };
  }

  /** Sends what is left in order, halving each request that is refused whole. Tells whether it gave up before the end. */
  async #search(pass: Pass): Promise<boolean> {
    const { link, maxEvents, maxBytes } = this.#setup;
    const patience = this.#isHeld ? 1 : searchRequests;
    const parts = [this.left];
    this.left = [];
    while (!pass.wait && pass.refusedRequests < patience) {
      const part = parts.pop();
      if (!part) break;
      const fitting = countThatFits(this.#items, part, maxEvents, Math.min(maxBytes, link.size.bytes));
      const cut = fitting < part.length ? fitting : (await this.#send(part, pass)) ? 0 : part.length >> 1;
      if (cut > 0) parts.push(part.slice(cut), part.slice(0, cut));
    }
    this.left = this.left.concat(parts.toReversed().flat());
    return parts.length > 0;
  }

  /** Looks for one event that the backend accepts: the first that joined, the last, and then some by chance. */
  async #probe(pass: Pass): Promise<void> {
    const joined = this.left.indexOf(this.#firstJoined ?? -1);
    const chosen = new Set([this.left[joined], this.left.at(-1)]);
    for (let tries = 0; tries < probes; tries++) chosen.add(this.left[Math.floor(Math.random() * this.left.length)]);
    this.#firstJoined = undefined;
    for (const index of chosen) {
      if (pass.wait || this.isProven) return;
      if (index === undefined) continue;
      this.left.splice(this.left.indexOf(index), 1);
      await this.#send([index], pass);
    }
  }

  /** Tells whether the reply placed each event of `part`. If not, it must be halved. */
  async #send(part: number[], pass: Pass): Promise<boolean> {
    const { link, role, onStored } = this.#setup;
    const items = partOf(this.#items, part);
    let outcome = await link.send(items);
    for (let left = pass.isProven && part.length === 1 ? confirmations : 0; left > 0; left--) {
      if (outcome.kind !== 'rejected' || !outcome.mayBeChance) break;
      link.moveOn();
      outcome = await link.send(items);
    }
    if (outcome.kind === 'retry') {
      pass.wait = outcome;
      this.#keep(part);
      return true;
    }
    if (outcome.kind === 'tooLarge' || outcome.kind === 'rejected') return this.#rejected(part, outcome, pass);
    const stored = storedCount(items, outcome);
    if (stored > 0) {
      this.#hasStored = true;
      pass.refusedRequests = pass.doubtedEvents = 0;
    }
    if (outcome.kind === 'partial') {
      const canBeFound = (one: Refusal): boolean => one.isRepeatable === true && (one.count ?? 0) < one.indexes.length;
      if (role === 'first' && part.length > 1 && outcome.refused.some(canBeFound)) return false;
      const inBatch = (indexes: number[]): number[] => indexes.map((index) => part[index] as number);
      for (const refusal of outcome.refused) {
        this.#judge({ ...refusal, indexes: inBatch(refusal.indexes), metric: 'refused' }, stored > 0, pass);
      }
      if (outcome.retry.length > 0) pass.wait = { ...outcome, reason: outcome.reason ?? 'the sink asked for a retry' };
      this.#keep(inBatch(outcome.retry));
    }
    onStored(stored, Math.round((items.bytes.length * stored) / items.count));
    return true;
  }

  #rejected(part: number[], outcome: Extract<Outcome, { kind: 'tooLarge' | 'rejected' }>, pass: Pass): boolean {
    const blame = outcome.kind === 'rejected' ? outcome.blame : 'named';
    if (!this.#believes(blame, part, pass)) {
      pass.refusedRequests++;
      this.#doubt(outcome, pass);
    }
    if (part.length > 1) return false;
    const { reason, detail } = outcome;
    const drop: Drop = { indexes: part, blame, reason, detail, metric: 'refused' };
    if (outcome.kind === 'tooLarge') {
      drop.metric = 'too_large';
      drop.reason = `an event of ${this.#items.item(part[0] as number).length} bytes is too large: ${reason}`;
    }
    this.#judge(drop, false, pass);
    return true;
  }

  #judge(drop: Drop, hasStoredNeighbours: boolean, pass: Pass): void {
    if (hasStoredNeighbours || this.#believes(drop.blame, drop.indexes, pass)) {
      pass.drops.push(drop);
      return;
    }
    pass.doubtedEvents += drop.indexes.length;
    this.#doubt(drop, pass);
    this.#keep(drop.indexes);
  }

  #believes(blame: Blame, indexes: number[], pass: Pass): boolean {
    if (pass.isProven || blame !== 'named') return pass.isProven || blame === 'final';
    const { link, role } = this.#setup;
    if (role === 'first' || this.#hasStored) return true;
    if (role === 'second') return indexes.some((index) => sizeOf(this.#items, index) >= largeEventBytes);
    // Counted across batches, since a quiet app's are all small. A sink that has never worked is trusted least.
    const isOrdinary = link.droppedInARow + this.#count < (link.lastAccepted > 0 ? manyEvents : 2);
    return isOrdinary || link.believesNamedFaults;
  }

  #doubt(cause: Cause, pass: Pass): void {
    const { requests } = this.#setup.link;
    pass.doubt ??= cause;
    this.#firstRefusedAt = Math.min(this.#firstRefusedAt, requests);
    if (!this.#isHeld) this.#doubtedAt = requests;
  }

  #keep(indexes: number[]): void {
    for (const index of indexes) this.left.push(index);
  }
}
