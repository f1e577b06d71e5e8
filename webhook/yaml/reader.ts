import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { deserialize } from 'node:v8';
import { Worker } from 'node:worker_threads';
import { Allowance } from '../../server/allowance.ts';
import { embeddedTexts } from '../../src/cluster/resources/custom.ts';
import type { YamlReadings } from '../../src/language/schema/yaml.ts';
import { ShareSpent } from '../rations.ts';
import type { Turns } from '../turns.ts';
import type { ThreadReply } from './thread.ts';

export const yamlThreadLimits = {
  /** An object with no more YAML than this takes a few milliseconds at worst, and is read in place. */
  inPlaceCharacters: 4096,
  /** A namespace's time on the thread. */
  cpuMs: { burst: 2000, perSecond: 100 },
  /** On a busy node the threads share a core, so after each object its namespace waits this many times as long. */
  pause: 2,
};

const idleMs = 60_000;
const charactersPerMs = 500;
const lengthOf = (texts: string[]): number => texts.reduce((sum, { length }) => sum + length, 0);
const ignore = (): void => {};

/** A YAML text within the limits can take half a second, so large ones are read on a thread of their own. */
export class YamlReader {
  readonly #script: URL;
  readonly #turns: Turns;
  readonly #time = new Allowance(yamlThreadLimits.cpuMs);
  /** Each namespace has one place in the queue, and its further texts wait behind that. */
  readonly #lastOf = new Map<string, Promise<unknown>>();
  #last: Promise<unknown> = Promise.resolve();
  #worker: Worker | undefined;
  #idle: NodeJS.Timeout | undefined;

  /** `script` is the bundle of thread.ts. */
  constructor(script: URL, turns: Turns) {
    this.#turns = turns;
    this.#script = script;
  }

  /** Undefined, at once, if the custom resources hold little YAML. Rejects with ShareSpent. */
  read(namespace: string, ...objects: unknown[]): Promise<YamlReadings> | undefined {
    const texts = [...new Set(objects.flatMap(embeddedTexts))];
    if (lengthOf(texts) <= yamlThreadLimits.inPlaceCharacters) return undefined;
    const enqueue = (): Promise<ThreadReply> => {
      const reply = this.#last.then(() => this.#onThread(namespace, texts));
      this.#last = reply.then(ignore, ignore);
      return reply;
    };
    const reply = this.#lastOf.get(namespace)?.then(enqueue) ?? enqueue();
    const rested: Promise<unknown> = reply
      .then(({ cpuMs }) => sleep(cpuMs * yamlThreadLimits.pause, undefined, { ref: false }), ignore)
      .then(() => this.#lastOf.get(namespace) === rested && this.#lastOf.delete(namespace));
    this.#lastOf.set(namespace, rested);
    return reply.then(
      ({ readings }) => new Promise((resolve) => this.#turns.letIn(namespace, 0, () => resolve(deserialize(readings)))),
    );
  }

  /** The next large text starts the thread again. */
  stop(): void {
    clearTimeout(this.#idle);
    void this.#worker?.terminate();
    this.#worker = undefined;
  }

  async #onThread(namespace: string, texts: string[]): Promise<ThreadReply> {
    if (this.#time.isSpent(namespace, Date.now())) {
      throw new ShareSpent(`the configs of namespace "${namespace}"`, 'with long YAML texts');
    }
    clearTimeout(this.#idle);
    this.#worker ??= new Worker(this.#script).on('error', () => this.stop());
    this.#worker.postMessage(texts);
    this.#turns.chargeAhead(namespace, lengthOf(texts) / charactersPerMs);
    const [reply] = (await once(this.#worker, 'message')) as [ThreadReply];
    this.#time.spend(namespace, Date.now(), reply.cpuMs);
    this.#idle = setTimeout(() => this.stop(), idleMs).unref();
    return reply;
  }
}
