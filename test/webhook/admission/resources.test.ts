import { expect, test } from 'vitest';
import { formatMilli, parseMilli } from '../../../src/cluster/resources/quantity.ts';
import { admit, catalogOf, logConfig, pod } from './support.ts';

const sized = (cpu, memory, cpuLimit, memoryLimit) => ({
  requests: { cpu, memory },
  limits: { cpu: cpuLimit, memory: memoryLimit },
});
const usual = sized('20m', '64Mi', '500m', '192Mi');
const catalog = catalogOf([logConfig({ paths: ['stdout'] })], { sidecar: { resources: usual } });
const app = { container: { resources: sized('100m', '100Mi', '1', '200Mi') } };
const limitRange = (limit) => ({ limitRanges: [{ spec: { limits: [{ type: 'Container', ...limit }] } }] });
const quota = (hard, used = {}, scope = {}) => ({ resourceQuotas: [{ spec: { hard, ...scope }, status: { used } }] });
const priority = (name) => ({
  scopeSelector: { matchExpressions: [{ scopeName: 'PriorityClass', operator: 'In', values: [name] }] },
});

test.each([
  ['the defaults', app, {}, usual],
  [
    'annotations',
    { options: { 'cpu-request': '0.1', 'memory-limit': '1Gi' } },
    {},
    sized('0.1', '64Mi', '500m', '1Gi'),
  ],
  ['a request above the default limit', { options: { 'cpu-request': '2' } }, {}, sized('2', '64Mi', '2', '192Mi')],
  ['a limit below the default request', { options: { 'cpu-limit': '10m' } }, {}, sized('10m', '64Mi', '10m', '192Mi')],
  [
    'a Guaranteed Pod',
    { container: { resources: { limits: { cpu: 2, memory: '1Gi' } } } },
    {},
    sized('200m', '192Mi', '200m', '192Mi'),
  ],
  ['a minimum', app, limitRange({ min: { cpu: '100m', memory: '256Mi' } }), sized('100m', '256Mi', '500m', '256Mi')],
  ['a maximum', app, limitRange({ max: { cpu: '250m', memory: '128Mi' } }), sized('20m', '64Mi', '250m', '128Mi')],
  [
    'a ratio',
    app,
    limitRange({ maxLimitRequestRatio: { cpu: '10', memory: '2' } }),
    sized('50m', '96Mi', '500m', '192Mi'),
  ],
  [
    'a maximum for the Pod',
    app,
    limitRange({ type: 'Pod', max: { memory: '300Mi' } }),
    sized('20m', '64Mi', '500m', '100Mi'),
  ],
  [
    'a nearly used quota',
    app,
    quota({ cpu: '1', 'limits.cpu': '2' }, { cpu: '895m', 'limits.cpu': '900m' }),
    sized('5m', '64Mi', '100m', '192Mi'),
  ],
  ['a quota that refuses the Pod anyway', app, quota({ 'limits.memory': '100Mi' }), usual],
  ['a quota for other Pods', app, quota({ 'limits.memory': '201Mi' }, {}, priority('high')), usual],
  [
    'a quota that spares only BestEffort Pods',
    {},
    quota({ cpu: '1' }, {}, { scopes: ['NotBestEffort'] }),
    { requests: {}, limits: {} },
  ],
  [
    'Pod-level resources',
    { ...app, resources: sized('100m', '120Mi', '1', '150Mi') },
    {},
    sized('0', '20Mi', '500m', '150Mi'),
  ],
  [
    'an init container’s peak',
    { initContainers: [{ name: 'big', resources: { requests: { cpu: '990m' } } }] },
    quota({ cpu: '1' }),
    sized('10m', '64Mi', '500m', '192Mi'),
  ],
])('fits %s', (_, shape, namespace, expected) => {
  expect(admit(pod(shape), catalog, namespace).sidecar.resources).toEqual(expected);
});

test.each([
  [app, quota({ 'limits.memory': '210Mi' })],
  [{ ...app, priorityClassName: 'high' }, quota({ 'limits.memory': '210Mi' }, {}, priority('high'))],
  [app, limitRange({ max: { memory: '32Mi' } })],
  [{ ...app, resources: { requests: { memory: '100Mi' } } }, limitRange({ min: { memory: '1Mi' } })],
])('stays out rather than get the Pod refused: %#', (shape, namespace) => {
  const result = admit(pod(shape), catalog, namespace);
  expect(result.reason).toBe('no-room');
  expect(result.said).toContain('too little memory');
});

test('makes room for the spool where the Pod limits its ephemeral storage', () => {
  const { sidecar } = admit(pod({ container: { resources: { limits: { 'ephemeral-storage': '10Mi' } } } }), catalog);
  expect(sidecar.resources).toMatchObject({
    requests: { 'ephemeral-storage': '0' },
    limits: { 'ephemeral-storage': '96Mi' },
  });
});

test.each([
  ['.5', '500m'],
  ['1e3', '1000'],
  ['1.5Gi', '1536Mi'],
  ['128M', '128000000'],
  ['1GB', undefined],
  ['-1', undefined],
])('reads the quantity %s', (text, expected) => {
  const milli = parseMilli(text);
  expect(milli === undefined ? undefined : formatMilli(milli)).toBe(expected);
});
