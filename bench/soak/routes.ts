// The ways from the soak's files to its store, and the processes on them that are killed.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { startLoopbackBackend } from '../../test/cluster/backends/loopback.ts';
import { freePorts } from '../../test/cluster/free-ports.ts';
import { type Setup, tailcarRun } from '../support/tailcar.ts';

export interface Site {
  node: string;
  /** Holds the `*.log` files. */
  directory: string;
  /** Of the store's `_bulk` endpoint. */
  port: number;
  random(): number;
}

export interface Fleet {
  /** Of the process that reads the files. */
  readonly pid: number;
  /** What else than kills has been done to it. */
  readonly history: string[];
  /** Kills a process and starts it again. */
  kill(): Promise<void>;
  stop(signal: NodeJS.Signals): Promise<void>;
}

export type Route = (site: Site) => Promise<Fleet>;

/** One `tailcar run`, through restarts. */
class Member {
  #child: ChildProcess | undefined;
  readonly #command: string[];

  constructor(command: string[]) {
    this.#command = command;
  }

  get pid(): number {
    return this.#child?.pid ?? 0;
  }

  start(): this {
    const [node = '', ...args] = this.#command;
    this.#child = spawn(node, [...args, '--log-level', 'error'], { stdio: 'inherit' });
    return this;
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    if (!child) return;
    if (child.exitCode !== null || child.signalCode) throw new Error('a collector has exited by itself');
    child.kill(signal);
    await once(child, 'close');
  }

  async restart(): Promise<void> {
    await this.stop('SIGKILL');
    this.start();
  }
}

async function memberOf({ node, directory, port }: Site, setup: Setup): Promise<Member> {
  const scratch = mkdtempSync(join(directory, 'member-'));
  return new Member((await tailcarRun(node, setup)({ directory, port, scratch })).command);
}

export const direct =
  (setup: Setup): Route =>
  async (site) => {
    const collector = (await memberOf(site, setup)).start();
    return {
      get pid() {
        return collector.pid;
      },
      history: [],
      kill: () => collector.restart(),
      stop: (signal) => collector.stop(signal),
    };
  };

/** How many aggregators run. The next of these applies after every few kills. */
const replicaCounts = [2, 4, 1, 3];
const killsBetweenScaling = 5;
const mostReplicas = Math.max(...replicaCounts);

/** One agent, and aggregators that are killed, added and taken away. */
async function aggregated(site: Site, sink: Setup['sink'], sources: object[], setup: Setup): Promise<Fleet> {
  const agent = await memberOf(site, { source: { fields: {} }, sink });
  const replicas = await Promise.all(sources.map((source) => memberOf(site, { ...setup, source })));
  let [kills, scalings, running] = [0, 0, 0];
  async function scale(): Promise<void> {
    const wanted = replicaCounts[scalings % replicaCounts.length] as number;
    for (const replica of replicas.slice(running, wanted)) replica.start();
    await Promise.all(replicas.slice(wanted, running).map((replica) => replica.stop('SIGTERM')));
    running = wanted;
  }
  await scale();
  return {
    pid: agent.start().pid,
    get history() {
      return [`scaled ${scalings} times between 1 and ${mostReplicas} aggregators`];
    },
    async kill() {
      await replicas[Math.floor(site.random() * running)]?.restart();
      if (++kills % killsBetweenScaling !== 0) return;
      scalings++;
      await scale();
    },
    async stop(signal) {
      await agent.stop(signal).finally(() => Promise.all(replicas.map((replica) => replica.stop(signal))));
    },
  };
}

export const byGrpc =
  (setup: Setup): Route =>
  async (site) => {
    const ports = Object.values(await freePorts(Array.from({ length: mostReplicas }, (_, index) => `${index}`)));
    const sink = { type: 'grpc', host: ports.map((port) => `127.0.0.1:${port}`).join(), parallelism: 4 };
    const sources = ports.map((port) => ({ type: 'grpc', bind: '127.0.0.1', port }));
    return aggregated(site, sink, sources, setup);
  };

export const byKafka =
  (setup: Setup): Route =>
  async (site) => {
    // After a kill, the group waits out the dead member's session.
    const properties = ['group.min.session.timeout.ms=3000', 'group.initial.rebalance.delay.ms=0', 'num.partitions=6'];
    const broker = await startLoopbackBackend('kafka', { properties });
    const brokers = [broker.address];
    const source = {
      ...{ type: 'kafka', brokers, topic: '^soak$', groupId: 'soak', sessionTimeout: '3s' },
      ...{ autoOffsetReset: 'earliest', restoreEvents: true, addonMeta: false },
    };
    const sink = { type: 'kafka', brokers, topic: 'soak', exactlyOnce: true };
    const fleet = await aggregated(site, sink, Array(mostReplicas).fill(source), setup);
    const { stop } = fleet;
    return Object.assign(fleet, { stop: (signal: NodeJS.Signals) => stop(signal).finally(() => broker.remove()) });
  };
