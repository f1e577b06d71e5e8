import { type Catalog, parseComponent } from '../../src/cluster/resolve/catalog.ts';
import { type ConfigState, isServed, nextState } from '../../src/cluster/resolve/config-state.ts';
import { asJudgedAtApply } from '../../src/cluster/resolve/findings.ts';
import { outlivesPod } from '../../src/cluster/resolve/placement.ts';
import { resolveComponent } from '../../src/cluster/resolve/resolve-component.ts';
import { withStandIns } from '../../src/cluster/resolve/secrets.ts';
import { lastEntryProblems } from '../../src/cluster/resources/allowed-namespaces.ts';
import { type Envelope, parseConfig, pipelinePath, readEnvelope } from '../../src/cluster/resources/custom.ts';
import type { Pod } from '../../src/cluster/resources/pod.ts';
import { matchesPod } from '../../src/cluster/selectors.ts';
import { describeError } from '../../src/errors.ts';
import { hasErrors, type Problem } from '../../src/language/schema/problems.ts';
import type { YamlReadings } from '../../src/language/schema/yaml.ts';
import { sharingWarnings } from './shared-volumes.ts';

/** Enough Pods to meet each workload that a config is likely to select, and few enough to answer at once. */
const podsExamined = 200;

/**
 * Judges a custom resource as if it were applied to the cluster that `catalog` describes. An error refuses it.
 * `pods` are looked at for log directories that replicas share, and `old` is the version that an edit replaces.
 */
export function validate(
  raw: unknown,
  catalog: Catalog,
  pods: Iterable<Pod> = [],
  old?: unknown,
  readings?: YamlReadings,
): Problem[] {
  let envelope: Envelope;
  try {
    envelope = readEnvelope(raw, readings);
  } catch (error) {
    return [{ severity: 'error', path: [], message: describeError(error) }];
  }
  const component = parseComponent(envelope);
  // Anybody can ask, and even a bare yes or no about a value would give it away piece by piece.
  const secrets = withStandIns(catalog.secrets);
  if (component) {
    const before = old === undefined ? undefined : parseComponent(readEnvelope(old, readings));
    const widened = lastEntryProblems(before?.allowedNamespaces, component.allowedNamespaces);
    return widened.length > 0
      ? widened
      : asJudgedAtApply(resolveComponent(component, catalog.settings, secrets).findings);
  }
  const config = nextState(parseConfig(envelope, catalog.settings), {
    settings: catalog.settings,
    secrets,
    component: (kind, name) => catalog.component(kind, name),
    componentNames: (kind) => catalog.componentNames(kind),
    allows: (kind, name, namespace) => catalog.allows(kind, name, namespace),
  });
  const problems = asJudgedAtApply(config.problems);
  if (hasErrors(problems) || !isServed(config, catalog.settings.cluster)) return problems;
  const path = [...pipelinePath, 'sources'];
  return [
    ...problems,
    ...sharedVolumes(config, pods).map((message): Problem => ({ severity: 'warning', path, message })),
  ];
}

function sharedVolumes({ ref, selector, sources }: ConfigState, pods: Iterable<Pod>): string[] {
  const warnings = new Set<string>();
  let examined = 0;
  for (const pod of pods) {
    if (ref.namespace && ref.namespace !== pod.metadata.namespace) continue;
    if (!pod.spec.volumes.some(outlivesPod) || !selector || !matchesPod(selector, pod)) continue;
    for (const warning of sharingWarnings(pod, sources)) warnings.add(warning);
    if (++examined === podsExamined) break;
  }
  return [...warnings];
}
