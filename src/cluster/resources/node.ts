import * as v from 'valibot';
import { list, part, readObject, string, strings } from './fields.ts';

export const nodeInfoKeys = [
  'kernelVersion',
  'osImage',
  'containerRuntimeVersion',
  'kubeletVersion',
  'kubeProxyVersion',
  'operatingSystem',
  'architecture',
] as const;

const nodeSchema = v.object({
  metadata: part({ name: string, labels: strings, annotations: strings }),
  status: part({
    addresses: list(v.object({ type: string, address: string })),
    nodeInfo: part(v.entriesFromList(nodeInfoKeys, string)),
  }),
});

/** What tailcar reads of a Node. None of it changes with a heartbeat. */
export type ClusterNode = v.InferOutput<typeof nodeSchema>;

export function parseNode(raw: unknown): ClusterNode {
  return readObject(nodeSchema, raw);
}
