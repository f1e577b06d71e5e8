/** Enough to keep the CPU busy while some wait for the network. */
const turnsAtOnce = 8;
/** A call that takes longer reads on, but no longer keeps another waiting. */
const turnMs = 25;
/** Data that no sender waits for is usually settled within this time, and then holds up nothing. */
const orphanGraceMs = 250;

export interface Reader {
  /** Rises with each call. */
  readonly number: number;
  /** Stays the same when a batch is sent again. */
  readonly sender: unknown;
  /** Tells whether it has anything to read. If not, it must ask again when it has. */
  begin(): boolean;
  /** Its turn is over, and it has not finished. */
  slowDown(): void;
}

/**
 * Decides which calls are read. If all were at once, a slow backend would leave each half read until it timed out. So
 * the oldest go first, a few at a time, and the others' data waits in their senders.
 */
export class Turns {
  /** The inbox has no room. */
  isFull = false;
  /** Oldest first. */
  readonly #waiting: Reader[] = [];
  readonly #running = new Map<Reader, NodeJS.Timeout>();
  /** By sender: calls that ended unanswered, whose events are still on their way. */
  readonly #orphans = new Map<unknown, Map<Reader, number>>();
  #isGranting = false;

  ask(reader: Reader): void {
    this.#endTurn(reader);
    this.#waiting.splice(this.#waiting.findLastIndex(({ number }) => number < reader.number) + 1, 0, reader);
    this.grant();
  }

  leave(reader: Reader): void {
    const index = this.#endTurn(reader) ? -1 : this.#waiting.indexOf(reader);
    if (index >= 0) this.#waiting.splice(index, 1);
    this.grant();
  }

  /** Its sender will send the same again, which must wait: in an outage, each try would add one more copy. */
  orphan(reader: Reader, since: number): void {
    this.#orphans.set(reader.sender, (this.#orphans.get(reader.sender) ?? new Map()).set(reader, since));
  }

  settled(reader: Reader): void {
    const own = this.#orphans.get(reader.sender);
    if (own?.delete(reader) && own.size === 0) this.#orphans.delete(reader.sender);
    this.grant();
  }

  grant(): void {
    if (this.#isGranting) return;
    this.#isGranting = true;
    while (!this.isFull && this.#running.size < turnsAtOnce) {
      const index = this.#waiting.findIndex((reader) => !this.#isHeldBack(reader));
      const [reader] = index < 0 ? [] : this.#waiting.splice(index, 1);
      if (!reader) break;
      const expire = (): void => {
        this.leave(reader);
        reader.slowDown();
      };
      this.#running.set(reader, setTimeout(expire, turnMs));
      if (!reader.begin()) this.#endTurn(reader);
    }
    this.#isGranting = false;
  }

  #isHeldBack({ sender }: Reader): boolean {
    const [since] = this.#orphans.get(sender)?.values() ?? [];
    return since !== undefined && performance.now() - since > orphanGraceMs;
  }

  #endTurn(reader: Reader): boolean {
    clearTimeout(this.#running.get(reader));
    return this.#running.delete(reader);
  }
}
