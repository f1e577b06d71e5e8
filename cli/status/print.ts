import type { Check, Status } from './check.ts';

const marks = { ok: 'ok', warning: 'WARNING', failed: 'FAILED', unknown: 'unknown' };

/** Among several Pods, only what is not in order is shown. */
export function formatStatus({ ok, namespace, checks, pods }: Status): string {
  const lines = [`Namespace ${namespace}`, ...checks.flatMap(formatCheck)];
  for (const pod of pods) {
    const shown = pods.length === 1 ? pod.checks : pod.checks.filter(({ state }) => state !== 'ok');
    lines.push(`Pod ${pod.name}${shown.length === 0 ? ': ok' : ''}`, ...shown.flatMap(formatCheck));
  }
  const all = [...checks, ...pods.flatMap((pod) => pod.checks)];
  const partial = all.some(({ state }) => state === 'unknown') ? ' among those that could be checked' : '';
  const but = all.some(({ state }) => state === 'warning') ? ', but see each WARNING' : '';
  lines.push('', ok ? `No link is broken${partial}${but}.` : 'Something is wrong: start with the first FAILED line.');
  return lines.join('\n');
}

function formatCheck({ link, state, message, fix }: Check): string[] {
  const head = `  ${marks[state].padEnd(8)}${link.padEnd(11)}`;
  const lines = [head + message, ...(fix ? [`${' '.repeat(head.length)}-> ${fix}`] : [])];
  // File names and backends' errors must not steer the terminal.
  return lines.map((line) => line.replace(/\p{Cc}+/gu, ' '));
}
