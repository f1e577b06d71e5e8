import { mkdirSync } from 'node:fs';
import type { Input } from '../../../language/wire-pipeline.ts';
import type { PodInputs, SpoolRequest, StdoutSpool } from './pod-inputs.ts';
import type { FileView } from './tail/file-view.ts';

export interface OpenInput {
  view: FileView;
  spool?: StdoutSpool;
}

export function directoryView(directory: string): FileView {
  const roots = [{ id: directory, directory, ended: false }];
  return { roots: () => roots, release() {}, problem: () => undefined, close() {} };
}

/** `request.directory` is used only if the input needs a spool. */
export async function openInput(input: Input, pod: PodInputs | undefined, request: SpoolRequest): Promise<OpenInput> {
  if (input.kind === 'files') return { view: directoryView(input.root) };
  if (input.kind === 'nodeLog') return { view: directoryView(input.directory) };
  if (!pod) throw new Error(`the ${input.kind} input works only in a Pod`);
  if (input.kind === 'rootfs') return { view: await pod.openRootfs(request.container, request.log) };
  mkdirSync(request.directory, { recursive: true });
  return { view: directoryView(request.directory), spool: await pod.spoolStdout(request) };
}
