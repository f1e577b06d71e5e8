// What the webhook sends a sidecar. Fields are only ever added.
import * as v from 'valibot';
import { wirePipelineSchema } from '../language/wire-pipeline.ts';

export const podConfigSchema = v.object({
  version: v.literal(1),
  /** Changes whenever anything else here does. */
  revision: v.string(),
  pipelines: v.array(wirePipelineSchema),
});

export type PodConfig = v.InferOutput<typeof podConfigSchema>;
