import { mkdirSync, realpathSync, rmSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { AgentInput, AgentMount, AgentPipeline, AgentSource } from '../../src/cluster/agent-protocol.ts';
import { readFieldFileIn } from '../../src/collector/sources/file/field-file.ts';
import { localPath, resolveInRoot } from '../../src/collector/sources/file/tail/confine.ts';
import type { FileView } from '../../src/collector/sources/file/tail/file-view.ts';
import type { SourceConfig } from '../../src/language/pipeline.ts';
import { isWithin } from '../../src/paths.ts';
import { lastingMounts, ownerOf } from '../pods/readings.ts';
import { wireKinds } from '../pods/to-wire.ts';
import { MountTable } from './mount-table.ts';
import { RootfsView } from './rootfs-view.ts';

export interface NodeViewOptions {
  /** Stands for the node's `/`. */
  host: string;
  hostPaths: readonly string[];
  /** A directory for the views' own use. It is emptied. */
  scratch: string;
}

/** What one pipeline reads of one container, in one way. It stays through edits of the pipeline's sources. */
interface Place {
  source: AgentSource;
  table: MountTable;
}

type Reader = Pick<SourceConfig, 'owner' | 'container'>;

function placeKey(pipelineId: string, { owner, container }: Reader, wireKind = ''): string {
  return JSON.stringify([pipelineId, owner, container, wireKind]);
}

/** Gives each source a view of the node that holds only what it may read. */
export class NodeViews {
  readonly #options: NodeViewOptions;
  readonly #places = new Map<string, Place>();
  #tablesMade = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor({ host, hostPaths, scratch }: NodeViewOptions) {
    rmSync(scratch, { recursive: true, force: true });
    mkdirSync(scratch, { recursive: true });
    this.#options = { host: realPathIfThere(host), hostPaths, scratch: realpathSync(scratch) };
  }

  /** Before the pipelines are applied. Their sources have one input each. */
  update(pipelines: readonly AgentPipeline[]): void {
    for (const [key, sources] of byPlace(pipelines)) {
      const { host, scratch } = this.#options;
      const table = this.#places.get(key)?.table ?? new MountTable(host, join(scratch, String(this.#tablesMade++)));
      const mounts = sources.flatMap(({ inputs }) => this.#mountsOf(inputs[0]));
      const awaited = sources.flatMap(({ inputs }) => inputs.flatMap(lastingMounts));
      table.update([...new Map(mounts.map((mount) => [mount.mountPath, mount])).values()], awaited);
      this.#places.set(key, { source: sources[0] as AgentSource, table });
    }
    this.#look();
  }

  /** After they are applied. A pipeline that failed goes on with its earlier sources, so it keeps their places. */
  prune(pipelines: readonly AgentPipeline[]): void {
    const wanted = byPlace(pipelines);
    for (const [key, { table }] of this.#places) {
      if (wanted.has(key) || table.listeners.size > 0) continue;
      table.close();
      this.#places.delete(key);
    }
  }

  #mountsOf(input: AgentInput | undefined): AgentMount[] {
    const at = (mountPath: string, directory: string): AgentMount => ({
      mountPath,
      locations: [{ directory, subPath: '' }],
    });
    if (input?.kind === 'podFiles') return input.mounts;
    if (input?.kind === 'podStdout') return [at('/', input.directory)];
    return input?.kind === 'hostFiles' ? this.#options.hostPaths.map((path) => at(path, path)) : [];
  }

  #look(): void {
    const now = Date.now();
    let dueAt = Number.POSITIVE_INFINITY;
    for (const { table } of this.#places.values()) {
      // A little early, so that many tables share one wake-up.
      if (table.dueAt <= now + 150) table.look(now);
      dueAt = Math.min(dueAt, table.dueAt);
    }
    clearTimeout(this.#timer);
    if (Number.isFinite(dueAt)) this.#timer = setTimeout(() => this.#look(), dueAt - now).unref();
  }

  #placeOf(pipelineId: string, reader: SourceConfig): Place | undefined {
    return this.#places.get(placeKey(pipelineId, reader, reader.inputs[0]?.kind));
  }

  /** The source as the webhook sent it, or another of the same container. */
  sourceOf(pipelineId: string, reader: SourceConfig): AgentSource | undefined {
    return this.#placeOf(pipelineId, reader)?.source;
  }

  holdsMount(pipelineId: string, reader: SourceConfig): boolean {
    return this.#placeOf(pipelineId, reader)?.table.holdsMount === true;
  }

  open(pipelineId: string, reader: SourceConfig): FileView {
    const place = this.#placeOf(pipelineId, reader);
    if (!place) throw new Error(`the source ${reader.name} has no place on this node`);
    if (place.source.inputs[0]?.kind === 'podRootfs') {
      return new RootfsView(() => {
        const input = this.sourceOf(pipelineId, reader)?.inputs[0];
        return input?.kind === 'podRootfs' ? input.containerId : '';
      });
    }
    const { table } = place;
    let listener = (): void => {};
    const notify = (): void => listener();
    table.listeners.add(notify);
    return {
      roots: () => table.roots,
      problem: () => table.problem,
      subscribe(onChange) {
        listener = onChange;
      },
      release() {},
      close: () => void table.listeners.delete(notify),
    };
  }

  hostDirectory(path: string): string {
    const { host, hostPaths } = this.#options;
    const root = { id: '', directory: host || '/', ended: false };
    try {
      const resolved = resolveInRoot(root, path);
      if (hostPaths.some((hostPath) => isWithin(resolved, posix.resolve(hostPath)))) return localPath(root, resolved);
    } catch {
      // What is not mounted looks just like what is missing.
    }
    throw new Error(`${path} is missing on the node, or outside agent.hostPaths`);
  }

  /** For `fieldsFromPath`, which reads within the mounts that the pipeline has of the container. */
  readFile(pipelineId: string, reader: SourceConfig, path: string): string {
    const root = this.#places.get(placeKey(pipelineId, reader, 'files'))?.table.roots[0];
    if (!root) throw new Error(`${path} is not on a log mount of this source`);
    return readFieldFileIn(root, path);
  }
}

function byPlace(pipelines: readonly AgentPipeline[]): Map<string, AgentSource[]> {
  const places = new Map<string, AgentSource[]>();
  for (const { id, sources } of pipelines) {
    for (const source of sources) {
      const [input] = source.inputs;
      if (!input) continue;
      const key = placeKey(id, { ...source, owner: ownerOf(source) }, wireKinds[input.kind]);
      places.set(key, [...(places.get(key) ?? []), source]);
    }
  }
  return places;
}

function realPathIfThere(path: string): string {
  try {
    return realpathSync(path).replace(/^\/$/, '');
  } catch {
    return path;
  }
}
