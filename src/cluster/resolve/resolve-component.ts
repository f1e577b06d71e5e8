import { mergeInterceptors } from '../../language/defaults.ts';
import { interceptorSchema } from '../../language/interceptors/index.ts';
import { listOf } from '../../language/schema/options.ts';
import { parseOptions } from '../../language/schema/parse.ts';
import { hasErrors, type Problem } from '../../language/schema/problems.ts';
import { sinkSchema } from '../../language/sinks/index.ts';
import { isRecord } from '../../objects.ts';
import type { WrittenComponent } from '../resources/custom.ts';
import { locate } from '../resources/embedded-yaml.ts';
import { refusingMisplacedKeys } from '../resources/strict-keys.ts';
import type { Settings } from '../settings.ts';
import { unknownAggregators } from './aggregator-pipelines.ts';
import type { Finding } from './findings.ts';
import { SecretFiller, type Secrets } from './secrets.ts';
import { withDefaultSink } from './tenant-sink.ts';

/** A Sink's sink or an Interceptor's list, with its secrets filled in. */
export interface ResolvedComponent {
  value: unknown;
  secrets: string[];
}

export interface ComponentResolution {
  resolved?: ResolvedComponent;
  findings: Finding[];
  holdsSecrets: boolean;
}

export function resolveComponent(
  { content, problems }: WrittenComponent,
  settings: Settings,
  secrets: Secrets,
): ComponentResolution {
  if (!content) return { findings: problems, holdsSecrets: false };
  const filler = new SecretFiller(secrets);
  const [{ data }, { defaults }] = [content, settings];
  const { merged, warning } = isRecord(data) ? withDefaultSink(data, defaults.sink) : { merged: data };
  // Interceptors are merged with the defaults as part of each pipeline, and here only to be judged.
  const check = (filled: unknown): Problem[] =>
    Array.isArray(filled)
      ? parseOptions(
          listOf(interceptorSchema),
          mergeInterceptors(filled, defaults.interceptors).slice(0, filled.length),
        ).problems
      : [...parseOptions(sinkSchema, filled).problems, ...unknownAggregators(filled, settings)];
  const value = filler.fill(merged, []);
  const judged = refusingMisplacedKeys(filler.judge(check(value), merged, check));
  const findings = [...problems, ...judged.map((one) => locate(content, one.path, one))];
  if (warning) findings.push({ severity: 'warning', path: content.field, message: warning });
  const resolved = hasErrors(findings) ? undefined : { value, secrets: [...filler.values] };
  return { resolved, findings, holdsSecrets: filler.used };
}
