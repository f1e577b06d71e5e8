import type { SourceConfig } from '../../../language/pipeline.ts';
import type { Input } from '../../../language/wire-pipeline.ts';
import type { FileView } from './tail/file-view.ts';

/** In a node's agent, sources find their files only through the views that this gives them. */
export interface NodeInputs {
  /** Stands for the node's `/`. */
  readonly host: string;
  /** Where the agent has a directory of the node. Throws if it is outside the host paths. */
  hostDirectory(path: string): string;
  openView(pipelineId: string, source: SourceConfig, input: Input): FileView;
  /** This owner's sources will never run again, so their offsets can go. */
  isGone(owner: string): boolean;
}
