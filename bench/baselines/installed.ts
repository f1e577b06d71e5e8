import { spawnSync } from 'node:child_process';

/** The first line that a program prints about its version, or nothing if it is not on the PATH. */
export function versionOf(program: string): string | undefined {
  const { error, stdout, stderr } = spawnSync(program, ['--version'], { encoding: 'utf8' });
  return error ? undefined : (stdout + stderr).trim().split('\n')[0] || program;
}
