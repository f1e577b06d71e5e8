import { mergeInterceptors, mergeSink } from '../../language/defaults.ts';
import { interceptorSchema } from '../../language/interceptors/index.ts';
import { listOf } from '../../language/schema/options.ts';
import { parseOptions } from '../../language/schema/parse.ts';
import { hasErrors } from '../../language/schema/problems.ts';
import { sinkSchema } from '../../language/sinks/index.ts';
import type { WrittenComponent } from '../resources/custom.ts';
import { locate } from '../resources/embedded-yaml.ts';
import type { Settings } from '../settings.ts';
import type { Finding } from './findings.ts';
import { SecretFiller, type Secrets } from './secrets.ts';

/** A Sink's sink or an Interceptor's list, with its secrets filled in. */
export interface ResolvedComponent {
  value: unknown;
  holdsSecrets: boolean;
}

export interface ComponentResolution {
  resolved?: ResolvedComponent;
  findings: Finding[];
}

export function resolveComponent(
  { ref, content, problems }: WrittenComponent,
  { defaults }: Settings,
  secrets: Secrets,
): ComponentResolution {
  if (!content) return { findings: problems };
  const filler = new SecretFiller(secrets);
  const isSink = ref.kind === 'Sink';
  const value = filler.fill(isSink ? mergeSink(content.data, defaults.sink) : content.data, []);
  // Interceptors are merged with the defaults as part of each pipeline, and here only to be judged.
  const checked = Array.isArray(value)
    ? parseOptions(listOf(interceptorSchema), mergeInterceptors(value, defaults.interceptors).slice(0, value.length))
    : parseOptions(sinkSchema, value);
  const findings = [...problems, ...filler.judge(checked.problems).map((one) => locate(content, one.path, one))];
  return hasErrors(findings) ? { findings } : { resolved: { value, holdsSecrets: filler.used }, findings };
}
