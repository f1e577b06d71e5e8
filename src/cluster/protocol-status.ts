// What a sidecar serves at /status. It has no revision: that is a hash over passwords.
import * as v from 'valibot';
import { collectorReportSchema } from './report.ts';

const config = v.object({
  /** Where the running config came from. `cache` is the state volume, until the webhook answers. */
  source: v.picklist(['webhook', 'cache', 'none']),
  appliedAt: v.optional(v.string()),
  lastContactAt: v.optional(v.string()),
  /** Why the latest poll failed. */
  error: v.optional(v.string()),
});

export const sidecarStatusSchema = v.object({ version: v.string(), config, ...collectorReportSchema.entries });

export type ConfigStatus = v.InferOutput<typeof config>;
export type SidecarStatus = v.InferOutput<typeof sidecarStatusSchema>;
