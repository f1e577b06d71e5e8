import { expect, test, vi } from 'vitest';
import { appExit } from '../../sidecar/pod/app-exit.ts';
import { createLogger } from '../../src/log.ts';
import { startRig } from './stdout/rig.ts';

test("sees the app's exit behind a stale status, and takes no cut stream or node error for it", async (context) => {
  const { api, relayUrl, token, caBundle, write } = await startRig(context);
  api.start();
  api.staleStatus = api.status();
  const credentials = { token: () => token, caBundle: () => caBundle };
  const exited = vi.fn();
  const stop = new AbortController();
  context.onTestFinished(() => stop.abort());
  appExit({ relayUrl, credentials, containers: ['app'], log: createLogger('silent') }, stop.signal).then(exited);
  const followsAgain = (requests) => expect.poll(() => api.logRequests.length).toBeGreaterThanOrEqual(requests);

  await followsAgain(1);
  api.cut({ cleanly: true });
  await followsAgain(2);
  api.followError = 'failed to create fsnotify watcher: too many open files';
  write(['shutting down']);
  await followsAgain(4);
  expect(exited).not.toHaveBeenCalled();

  api.followError = undefined;
  api.exit();
  await expect.poll(() => exited.mock.calls).toHaveLength(1);
});
