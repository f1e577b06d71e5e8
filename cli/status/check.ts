/** The links of the chain, in order. */
export type Link =
  'namespace' | 'webhook' | 'annotation' | 'config' | 'sidecar' | 'agent' | 'aggregator' | 'source' | 'sink';

export interface Check {
  link: Link;
  /** `unknown`: it could not be looked at, as when the user may not read it. */
  state: 'ok' | 'warning' | 'failed' | 'unknown';
  message: string;
  /** What to change or look at next, where the message does not say. */
  fix?: string;
}

export interface PodStatus {
  name: string;
  checks: Check[];
}

/** What `-o json` prints. */
export interface Status {
  /** False if any check has failed. */
  ok: boolean;
  namespace: string;
  checks: Check[];
  pods: PodStatus[];
}

const inState =
  (state: Check['state']) =>
  (link: Link, message: string, fix?: string): Check => ({ link, state, message, fix });

export const ok = inState('ok');
export const warning = inState('warning');
export const failed = inState('failed');
export const unknown = inState('unknown');

export function anyFailed(checks: Check[]): boolean {
  return checks.some(({ state }) => state === 'failed');
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function listed(names: readonly string[]): string {
  return names.slice(0, 10).join(', ') + (names.length > 10 ? ` and ${names.length - 10} more` : '');
}

/** Without those that say the same as another. */
export function distinct(checks: readonly Check[]): Check[] {
  return [...new Map(checks.map((check) => [check.message, check])).values()];
}
