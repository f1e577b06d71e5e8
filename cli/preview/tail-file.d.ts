declare module 'tail-file' {
  import { EventEmitter } from 'node:events';

  export default class Tail extends EventEmitter {
    constructor(filename: string, options?: { startPos?: 'start' | 'end'; sep?: string | RegExp; encoding?: string });
    start(): void;
    stop(): Promise<boolean>;
  }
}
