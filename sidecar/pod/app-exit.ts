// While a Pod is being deleted its status stands still, so it cannot tell a plain sidecar that the app has exited.
// A followed log can: the kubelet ends it when the container does.

import type { Credentials } from '../../src/collector/role/credentials.ts';
import { pause } from '../../src/collector/runtime/waiting.ts';
import { describeError } from '../../src/errors.ts';
import type { Logger } from '../../src/log.ts';
import type { Position } from '../stdout/cursor.ts';
import { RelayClient } from '../stdout/relay-client.ts';
import { endingOf } from '../stdout/reply-ending.ts';
import { ReplyReader, resumeSeconds } from '../stdout/reply-reader.ts';

export interface AppExitOptions {
  relayUrl: string;
  credentials: Credentials;
  containers: string[];
  log: Logger;
}

const retryMs = 1000;
const ignore = (): void => {};
const ignoreLosses = { positionMissing: ignore, pause: ignore, lineCut: ignore, unstamped: ignore };

/** Resolves when every container has exited, or when `signal` aborts. Without a relay, only the latter. */
export async function appExit(options: AppExitOptions, signal: AbortSignal): Promise<void> {
  await Promise.all(options.containers.map((container) => containerExit(container, options, signal)));
}

async function containerExit(container: string, options: AppExitOptions, signal: AbortSignal): Promise<void> {
  const relay = new RelayClient(options.relayUrl, options.credentials, container);
  const startSeconds = Math.floor(Date.now() / 1000);
  let position: Position | undefined;
  let atEnd = false;
  while (!signal.aborted) {
    try {
      const { final, outlivesSidecar } = await relay.state(signal);
      if (final || outlivesSidecar) break;
      const reply = await relay.log({ read: 'follow', since: resumeSeconds(position) ?? startSeconds }, signal);
      if (!reply) break;
      const reader = new ReplyReader(position, ignoreLosses);
      for await (const chunk of reply.body) reader.push(chunk);
      position = reader.position;
      const ending = endingOf(reader);
      if (ending.kind === 'failed' || ending.kind === 'unwatched') throw new Error(ending.message);
      // A proxy can end a stream cleanly too. An exit is sure once a second pass ends empty.
      if (atEnd && reader.newLines === 0) break;
      atEnd = true;
    } catch (error) {
      atEnd = false;
      options.log.debug({ container, error: describeError(error) }, 'cannot tell whether the container has exited');
      await pause(retryMs, signal);
    }
  }
  relay.disconnect();
}
