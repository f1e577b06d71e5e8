import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { kubernetesPrograms } from './cache.ts';
import { findInstalled } from './installed.ts';

const scratch = mkdtempSync(join(tmpdir(), 'tailcar-installed-'));
afterAll(() => rmSync(scratch, { recursive: true }));

/** A folder of programs that only tell their version. */
function folder(name: string, programs: string[], version: string): string {
  const path = join(scratch, name);
  mkdirSync(path);
  for (const program of programs) writeFileSync(join(path, program), `#!/bin/sh\necho v${version}\n`, { mode: 0o755 });
  return path;
}

const servers = kubernetesPrograms.filter((name) => name !== 'kubectl');
const whole = folder('whole', [...kubernetesPrograms, 'etcd'], '1.34.3');
const ownKubectl = folder('kubectl', ['kubectl'], '1.20.2');

test("takes a whole Kubernetes with its own kubectl, though the machine's comes first", async () => {
  const helm = folder('helm4', ['helm'], '4.2.0');
  expect(await findInstalled([ownKubectl, whole, helm].join(':'))).toMatchObject({
    kubernetesMinor: 34,
    programs: { kubectl: `${whole}/kubectl`, etcd: `${whole}/etcd`, helm: `${helm}/helm` },
  });
});

test.each([
  ['only a kubectl and an etcd', [ownKubectl, folder('etcd', ['etcd'], '3.4.0')], []],
  ['no etcd', [folder('bare', kubernetesPrograms, '1.34.3')], [/without etcd/]],
  ['mixed releases', [folder('servers', [...servers, 'etcd'], '1.34.3'), ownKubectl], [/different releases/]],
  ['an old release', [folder('old', [...kubernetesPrograms, 'etcd'], '1.28.0')], [/older than 1.32/]],
  ['Helm 3', [folder('helm3', ['helm'], '3.16.0')], [/older than Helm 4/]],
])('takes nothing from a PATH with %s', async (_name, folders, reasons) => {
  const passedOver = reasons.map((reason) => expect.stringMatching(reason));
  expect(await findInstalled(folders.join(':'))).toEqual({ programs: {}, passedOver });
});
