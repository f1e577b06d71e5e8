import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharingParts } from '../../webhook/cluster/sharing.ts';
import { seeded } from '../support/property.ts';

const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { depthSize: 'small' },
    fc.constantFrom('a', 'b', 1, null),
    fc.array(tie('value'), { maxLength: 2 }),
    fc.array(fc.tuple(fc.constantFrom('x', 'y', '__proto__', 'length'), tie('value'))).map(Object.fromEntries),
  ),
}));

test('changes neither value, down to the order of keys', () => {
  fc.assert(
    fc.property(value, value, (fresh, known) => {
      const before = JSON.stringify([fresh, known]);
      expect(JSON.stringify([sharingParts(JSON.parse(before)[0], known), known])).toBe(before);
    }),
    seeded(7, 2000),
  );
});

test('uses the parts that are alike', () => {
  const pod = (name) => ({ metadata: { name, labels: { app: 'web' } }, spec: { containers: [{ name: 'app' }] } });
  const known = pod('web-1');
  const shared = sharingParts(pod('web-2'), known);
  expect(shared.spec).toBe(known.spec);
  expect(shared.metadata.labels).toBe(known.metadata.labels);
});
