import { readdirSync } from 'node:fs';
import { setPriority } from 'node:os';

const helperNiceness = 10;

/** Where cores are few, V8's compiler and collector threads would otherwise keep admission requests waiting. */
export function yieldHelperThreads(): void {
  try {
    // On Linux a priority belongs to one thread.
    for (const thread of readdirSync('/proc/self/task').map(Number)) {
      if (thread !== process.pid) setPriority(thread, helperNiceness);
    }
  } catch {
    // Another system, or a sandbox that forbids it. Only latency suffers.
  }
}
