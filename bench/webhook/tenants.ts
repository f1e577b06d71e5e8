// Admission for one tenant, while another does its worst in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { type Latency, measureAdmission } from './admission.ts';
import { type PeakMiB, withReplica } from './replica-process.ts';

export interface NeighbourFigures extends Latency {
  peakMiB: PeakMiB;
  /** What became of the neighbour's attempts, which shows that it made them. */
  outcomes: string;
}

/** Each run has a new replica, so the neighbour starts with its full allowances. */
export async function besideNeighbour(node: string, habits: string[], seconds: number): Promise<NeighbourFigures> {
  const neighbour = fork(new URL('neighbour.ts', import.meta.url), habits);
  const died = once(neighbour, 'exit').then(([code]) => Promise.reject(new Error(`the neighbour exited with ${code}`)));
  const heard = async (): Promise<string> => (await Promise.race([once(neighbour, 'message'), died]))[0];
  try {
    return await withReplica(node, await heard(), async (replica) => {
      neighbour.send({ port: replica.port, ca: replica.ca });
      await heard();
      const latency = await measureAdmission(replica, seconds, () => neighbour.send('start'));
      neighbour.send('report');
      return { ...latency, peakMiB: replica.peakMiB(), outcomes: await heard() };
    });
  } finally {
    neighbour.kill();
    await died.catch(() => {});
  }
}
