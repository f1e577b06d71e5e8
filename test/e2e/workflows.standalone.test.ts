import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { binDir } from '../cluster/tools/cache.ts';
import { ensureTools } from '../cluster/tools/ensure.ts';
import { findProgram } from '../cluster/tools/installed.ts';

test('actionlint finds nothing in the workflows', async () => {
  const installed = findProgram('actionlint');
  if (!installed) await ensureTools('actionlint');
  const { all, exitCode } = await execa(installed ?? join(binDir, 'actionlint'), { all: true, reject: false });
  expect({ all, exitCode }).toEqual({ all: '', exitCode: 0 });
});
