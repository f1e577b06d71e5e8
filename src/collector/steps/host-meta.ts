import { existsSync, readFileSync } from 'node:fs';
import { machine, networkInterfaces, platform, release } from 'node:os';
import type { InterceptorOf } from '../../language/interceptors/index.ts';
import type { HostVariable } from '../../language/interceptors/metadata.ts';
import { compileConstant } from '../events/columns/write-values.ts';
import { ownedAt } from './actions/owned.ts';
import type { ProcessContext } from './context.ts';
import { always, type Step } from './step.ts';

export function hostMetaStep({ fieldsName, addFields }: InterceptorOf<'addHostMeta'>, context: ProcessContext): Step {
  const facts: Record<HostVariable, () => unknown> = {
    hostname: () => context.nodeName,
    ip: addresses,
    os: platform,
    kernelVersion: release,
    kernelArch: machine,
    platform: () => osRelease('ID'),
    platformFamily: () => osRelease('ID_LIKE').split(' ')[0] || osRelease('ID'),
    platformVersion: () => osRelease('VERSION_ID'),
  };
  const entries = Object.entries(addFields).map(([key, name]) => [key, name ? facts[name]() : '']);
  const [set, value] = [ownedAt(fieldsName), compileConstant(Object.fromEntries(entries))];
  return always((events, rows) => set(events, rows, value()));
}

function addresses(): string[] {
  return Object.values(networkInterfaces())
    .flat()
    .flatMap((found) => (found?.family === 'IPv4' && !found.internal ? [found.address] : []));
}

function osRelease(key: string): string {
  const file = '/etc/os-release';
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  return new RegExp(`^${key}="?([^"\n]*)`, 'm').exec(text)?.[1] ?? '';
}
