import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { hasSidecar } from './manifests.ts';
import type { Namespace } from './namespace.ts';

/** Sends `pod` through admission for as long as `action` takes. Each time it must come back with a sidecar. */
export async function whileAdmitting(ns: Namespace, pod: object, action: () => Promise<unknown>): Promise<void> {
  const outcomes: string[] = [];
  let done = false;
  const admitting = (async () => {
    for (; !done; await sleep(100)) {
      outcomes.push(await ns.admit(pod).then((admitted) => (hasSidecar(admitted) ? 'injected' : 'skipped'), String));
    }
  })();
  await action().finally(() => (done = true));
  await admitting;
  expect(outcomes.length).toBeGreaterThan(5);
  expect(outcomes.filter((outcome) => outcome !== 'injected')).toEqual([]);
}
