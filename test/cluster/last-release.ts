// The last release, built from the git history, for tests that upgrade from it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import type { Cluster } from './cluster.ts';
import { buildImages, type ImageValues, installRelease, release } from './release.ts';

const commit = 'caee58c';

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
