import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, openSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { type Cluster, type Image, type Program, type RunOptions, type RunResult, runAgainst } from '../cluster.ts';
import { binDir } from '../tools/cache.ts';
import { ensureDebianPackages, ensureTools } from '../tools/ensure.ts';
import { baseImage, baseImageArchive } from '../tools/images.ts';
import { findInstalled } from '../tools/installed.ts';
import { waitFor } from '../wait.ts';
import { buildWithBuildah, exportNewBlobs } from './build.ts';
import { createCgroups, removeCgroup } from './cgroups.ts';
import { network, writeNodeConfig } from './config.ts';

export type Component = 'kube-apiserver' | 'kubelet' | 'containerd' | 'coredns' | 'etcd';

/** One node of real Kubernetes, in Linux namespaces of its own and with no route out. Needs root. */
export class LocalCluster implements Cluster {
  readonly images = { busybox: baseImage('busybox'), node: baseImage('node'), tomcat: baseImage('tomcat') };
  readonly name: string;
  /** Configs, component logs (`log/`) and the node's own folders (`disk/`). */
  readonly state: string;

  constructor(name: string) {
    if (!/^[a-z0-9][a-z0-9-]{0,30}$/.test(name)) {
      throw new Error(`TAILCAR_CLUSTER must be lower-case letters, digits and dashes, not ${JSON.stringify(name)}`);
    }
    this.name = name;
    this.state = join('/var/tmp/tailcar-clusters', name);
  }

  get isUp(): boolean {
    return this.#initPid() !== undefined;
  }

  async up(): Promise<void> {
    if (this.isUp) return;
    if (process.platform !== 'linux' || process.getuid?.() !== 0) {
      throw new Error('a local cluster needs root on Linux; set TAILCAR_KUBECONFIG to use another, such as kind');
    }
    await ensureDebianPackages();
    const { programs, kubernetesMinor, passedOver } = await findInstalled();
    for (const reason of passedOver) console.error(`${reason}, so it is not used`);
    if (kubernetesMinor === undefined) await ensureTools('kubernetes');
    else console.error(`using Kubernetes 1.${kubernetesMinor} and etcd from the PATH`);
    if (!programs.helm) await ensureTools('helm');
    await ensureTools('containerd', 'coredns', 'node24', 'images');
    await this.down();
    for (const folder of ['bin', 'log', 'pids']) mkdirSync(join(this.state, folder), { recursive: true });
    // A cluster keeps the programs that it started with, whatever the PATH of a later command.
    for (const [name, file] of Object.entries(programs)) symlinkSync(file, join(this.state, 'bin', name));
    await writeNodeConfig(this.state, this.#env().KUBECONFIG, kubernetesMinor);
    writeFileSync(join(this.state, 'cgroups'), `${createCgroups(`tailcar-${this.name}`).join('\n')}\n`);

    const log = openSync(join(this.state, 'log/node'), 'a');
    const settings = {
      NODE_IP: network.node,
      SERVICE_CIDR: network.services,
      PAUSE_ARCHIVE: baseImageArchive('pause'),
    };
    const node = spawn('bash', [fileURLToPath(new URL('node.sh', import.meta.url))], {
      cwd: this.state,
      env: { ...this.#env(), ...settings, HOME: this.state },
      detached: true,
      stdio: ['ignore', log, log],
    });
    node.unref();
    await waitFor('containerd', async () => node.exitCode !== null || (await this.#containerd('version')));
    if (node.exitCode !== null) throw new Error(`the node did not boot:\n${this.#read('log/node')}`);

    for (const image of ['busybox', 'node', 'tomcat'] as const) {
      await this.#containerd('images', 'import', baseImageArchive(image));
    }
    await waitFor(`the node (see ${this.state}/log)`, async () => {
      await runAgainst(this, ['kubectl', 'wait', 'node/node', '--for=condition=Ready', '--timeout=20s']);
      return runAgainst(this, ['kubectl', 'get', 'serviceaccount', 'default']);
    });
  }

  /** When process 1 of a namespace dies, the kernel ends all the others and frees its mounts and network. */
  powerOff(): void {
    const pid = this.#initPid();
    if (pid !== undefined) process.kill(pid, 'SIGKILL');
  }

  async down(): Promise<void> {
    this.powerOff();
    await waitFor('the node to stop', () => !this.isUp);
    const cgroups = this.#read('cgroups').split('\n').filter(Boolean);
    await waitFor("the node's cgroups to empty", () => cgroups.map(removeCgroup));
    await execa('rm', ['-rf', '--one-file-system', this.state]);
  }

  access(): ReturnType<Cluster['access']> {
    return { prefix: this.#enter('--net'), env: this.#env() };
  }

  /** Runs a command that sees the node's files and processes too. */
  onNode(command: string[], options: RunOptions = {}): Promise<RunResult> {
    const [file = '', ...args] = [...this.#enter('--net', '--mount', '--pid'), ...command];
    return execa(file, args, { ...options, env: this.#env() });
  }

  /** A component that exits is started again a second later. */
  async signal(component: Component, signal: 'KILL' | 'TERM' | 'STOP' | 'CONT'): Promise<void> {
    await this.onNode(['sh', '-c', `kill -s ${signal} ${Number(this.#read(`pids/${component}`))}`]);
  }

  async restart(component: Component): Promise<void> {
    const before = this.#read(`pids/${component}`);
    await this.signal(component, 'KILL');
    await waitFor(`a new ${component}`, () => this.#read(`pids/${component}`) !== before);
    await waitFor('the API server', () => runAgainst(this, ['kubectl', 'get', '--raw', '/readyz']));
  }

  async buildImage(program: Program, source: string): Promise<Image> {
    const repository = `localhost/tailcar-${program}`;
    const id = await buildWithBuildah(join(source, `Dockerfile.${program}`), `${repository}:${this.name}`, this.state);
    const tag = `${this.name}-${id.slice(-12)}`;
    const list = async (kind: string): Promise<string[]> =>
      (await this.#containerd(kind, 'list', '--quiet')).stdout.split('\n');
    if (!(await list('images')).includes(`${repository}:${tag}`)) {
      const layout = join(this.state, 'images');
      const archive = await exportNewBlobs(
        `${repository}:${this.name}`,
        `${repository}:${tag}`,
        layout,
        await list('content'),
      );
      await this.#containerd('images', 'import', archive);
    }
    return { repository, tag, pullPolicy: 'Never' };
  }

  #containerd(...args: string[]): Promise<RunResult> {
    return this.onNode(['ctr', '--namespace', 'k8s.io', ...args]);
  }

  #env(): { PATH: string; KUBECONFIG: string } {
    return {
      PATH: `${this.state}/bin:${binDir}:${process.env.PATH}:/usr/sbin:/sbin`,
      KUBECONFIG: join(this.state, 'kubeconfig'),
    };
  }

  #enter(...namespaces: string[]): string[] {
    const pid = this.#initPid();
    if (pid === undefined) throw new Error(`the cluster "${this.name}" is not up: run npm run cluster:up`);
    return ['nsenter', `--target=${pid}`, ...namespaces];
  }

  /** The namespace is compared too, as another process may have been given the recorded id since. */
  #initPid(): number | undefined {
    const [pid, namespace] = this.#read('init').trim().split(' ');
    try {
      return namespace && readlinkSync(`/proc/${pid}/ns/pid`) === namespace ? Number(pid) : undefined;
    } catch {
      return undefined;
    }
  }

  #read(name: string): string {
    const path = join(this.state, name);
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  }
}
