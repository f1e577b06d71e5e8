// The last release, built from the git history, for tests that upgrade from it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import type { Cluster } from './cluster.ts';
import { buildImages, type ImageValues, installRelease, release } from './release.ts';

const commit = 'caee58c9eb47d2a2bfc12335948c888a1cdb2c4f';

/** A shallow clone fetches that one commit. Resolves to why it is not to be had, as in a copy with no history. */
export async function findLastRelease(): Promise<string | undefined> {
  const git = (...args: string[]) =>
    execa('git', args, { reject: false, timeout: 120_000, env: { GIT_TERMINAL_PROMPT: '0' } });
  if (!(await git('cat-file', '-e', `${commit}^{tree}`)).failed) return undefined;
  const isShallow = (await git('rev-parse', '--is-shallow-repository')).stdout === 'true';
  if (isShallow && !(await git('fetch', '--depth=1', 'origin', commit)).failed) return undefined;
  return `this checkout lacks the last release, commit ${commit}, and cannot fetch it`;
}

/** Installs that commit's chart with that commit's images. */
export async function installLastRelease(cluster: Cluster, values: object): Promise<ImageValues> {
  const source = mkdtempSync(join(tmpdir(), 'tailcar-release-'));
  try {
    await execa('git', ['archive', commit]).pipe('tar', ['-x', '-C', source]);
    const images = await buildImages(cluster, source);
    await installRelease(cluster, [images, values], [], join(source, release.chart));
    return images;
  } finally {
    rmSync(source, { recursive: true, force: true });
  }
}
