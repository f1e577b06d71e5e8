// A Pod can say in many ways that it is for Windows, and a Linux sidecar would get it refused or keep it from starting.
import { allContainers, type Container, type Pod } from '../../src/cluster/resources/pod.ts';

interface Requirement {
  key: string;
  operator: string;
  values: string[];
}

/** `kubernetes.io/os`, its beta form, and providers' labels such as `cloud.google.com/gke-os-distribution`. */
const osLabel = /(^|[/-])os(-|$)/;
const buildLabel = 'node.kubernetes.io/windows-build';
const isWindows = (value: string): boolean => /^windows/i.test(value);

/** `maybe`: the Pod allows Windows nodes beside others. */
export function runsOnWindows(pod: Pod): 'yes' | 'maybe' | 'no' {
  const { spec } = pod;
  if (spec.os.name) return isWindows(spec.os.name) ? 'yes' : 'no';
  const containers = allContainers(pod);
  const options = [spec, ...containers].map(({ securityContext }) => securityContext.windowsOptions ?? {});
  if (options.some(({ hostProcess }) => hostProcess === true)) return 'yes';

  const selected = Object.entries(spec.nodeSelector).map(([key, value]) => ({ key, operator: 'In', values: [value] }));
  const terms = spec.affinity?.nodeAffinity?.requiredDuringSchedulingIgnoredDuringExecution?.nodeSelectorTerms ?? [];
  // A node must meet the selector and any one term.
  const choices = terms.length > 0 ? terms.map((term) => [...selected, ...term.matchExpressions]) : [selected];
  if (choices.every((choice) => choice.some(demandsWindows))) return 'yes';
  // A Pod that is bound to Linux may carry Windows options, which are ignored there.
  if (choices.every((choice) => choice.some(demandsLinux))) return 'no';

  const hinted =
    options.some((one) => Object.values(one).some(Boolean)) ||
    /windows|wcow|runhcs-process/i.test(spec.runtimeClassName) ||
    containers.some(looksLikeWindows);
  if (hinted) return 'yes';
  const allowed =
    choices.flat().some((one) => demandsWindows(one) || (one.operator === 'In' && namesWindows(one))) ||
    spec.tolerations.some(({ value }) => isWindows(value));
  return allowed ? 'maybe' : 'no';
}

function looksLikeWindows({ image, command: [program = ''], workingDir, volumeMounts }: Container): boolean {
  const paths = [program, workingDir, ...volumeMounts.map(({ mountPath }) => mountPath)];
  return (
    /^mcr\.microsoft\.com\/windows[/:]|nanoserver|servercore/.test(image) ||
    /^(cmd|powershell)\.exe$/i.test(program) ||
    paths.some((path) => /^[a-z]:[\\/]/i.test(path))
  );
}

function namesWindows({ key, values }: Requirement): boolean {
  return osLabel.test(key) && values.some(isWindows);
}

function demandsWindows({ key, operator, values }: Requirement): boolean {
  if (key === buildLabel) return operator !== 'NotIn' && operator !== 'DoesNotExist';
  if (!osLabel.test(key)) return false;
  return operator === 'In'
    ? values.length > 0 && values.every(isWindows)
    : operator === 'NotIn' && values.includes('linux');
}

function demandsLinux(requirement: Requirement): boolean {
  const { key, operator, values } = requirement;
  if (operator === 'NotIn') return namesWindows(requirement);
  return operator === 'In' && osLabel.test(key) && values.every((value) => value === 'linux');
}
