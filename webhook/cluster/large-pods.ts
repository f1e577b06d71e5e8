import { setTimeout as sleep } from 'node:timers/promises';
import { type KubeObject, keyOf, type ObjectName } from '../../server/kube/objects.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import { ShareSpent } from '../rations.ts';
import type { Turns } from '../turns.ts';
import type { PodFeed } from './pod-feed.ts';

/** Of its JSON. A Pod up to this takes a few milliseconds at worst. */
export const largePodLength = 64 * 1024;
const retryMs = 5000;

/** Stands before the feed. A large Pod waits for its namespace's turn, and only its latest version is read. */
export class LargePods {
  readonly #feed: PodFeed;
  readonly #turns: Turns;
  readonly #log: Logger;
  readonly #waiting = new Map<string, { object: KubeObject }>();

  constructor(feed: PodFeed, turns: Turns, log: Logger) {
    this.#feed = feed;
    this.#turns = turns;
    this.#log = log;
  }

  set(object: KubeObject, length = 0): void {
    const key = keyOf(object.metadata);
    const waiting = this.#waiting.get(key);
    if (length <= largePodLength) {
      this.#waiting.delete(key);
      this.#feed.set(object);
    } else if (waiting) waiting.object = object;
    else void this.#inTurn(key, { object });
  }

  delete(name: ObjectName): void {
    this.#waiting.delete(keyOf(name));
    this.#feed.delete(name);
  }

  async #inTurn(key: string, place: { object: KubeObject }): Promise<void> {
    const isDue = (): boolean => this.#waiting.get(key) === place;
    const pass = (): unknown => isDue() && this.#waiting.delete(key) && this.#feed.set(place.object);
    this.#waiting.set(key, place);
    while (isDue()) {
      try {
        await this.#turns.run(place.object.metadata.namespace ?? '', 'large objects', pass);
      } catch (error) {
        if (error instanceof ShareSpent) await sleep(retryMs, undefined, { ref: false });
        else this.#log.error({ object: key, error: describeError(error) }, 'cannot use an object');
      }
    }
  }
}
