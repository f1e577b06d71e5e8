// Reaches a collector through the API server, with the user's own access.
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { Exec, type KubeConfig, PortForward } from '@kubernetes/client-node';
import type { KubeApi } from '../../server/kube/api.ts';
import { podPath } from '../../server/kube/objects.ts';
import { tapLimits } from '../../src/cluster/tap-protocol.ts';
import { isRecord } from '../../src/objects.ts';
import type { Channel, Proofs } from './client.ts';
import type { Target } from './target.ts';

export async function forwardPort(config: KubeConfig, { namespace, name, port }: Target): Promise<Channel> {
  const [input, output] = [new PassThrough(), new PassThrough()];
  const opened = new PortForward(config).portForward(namespace, name, [port], input, null, output);
  const socket = await opened.catch(refused('pods/portforward'));
  if (typeof socket === 'function') throw new Error('the port-forward did not open');
  socket.on('close', () => input.end());
  output.on('close', () => socket.terminate());
  // The library takes no notice of a full stream, and the collector sends less only if it meets one.
  socket.on('message', () => input.writableNeedDrain && socket.pause());
  input.on('drain', () => socket.resume());
  return { input, output };
}

export function proofsThrough(config: KubeConfig, api: KubeApi, target: Target): Proofs {
  const { namespace, name, container } = target;
  return {
    log() {
      const query = { container, follow: true, sinceSeconds: tapLimits.proofMs / 1000 };
      return api.stream(`${podPath(target)}/log`, { query, signal: AbortSignal.timeout(tapLimits.proofMs) });
    },
    async readFile(path) {
      // Whatever answers on the port chooses this name, and is sent what the file holds.
      if (!target.isShared || !/\/tap-[\w-]{22}$/.test(path)) throw new Error('it asks for a file that is no code');
      const content = new PassThrough();
      const opened = new Exec(config).exec(namespace, name, container, ['cat', '--', path], content, null, null, false);
      await once(await opened.catch(refused('pods/exec')), 'close');
      const code = await text(content.end());
      if (!code) throw new Error(`cat cannot read ${path} in its container`);
      return code;
    },
  };
}

/** A WebSocket's error is no Error. It is opened with GET, so RBAC wants that verb besides `create`. */
const refused =
  (resource: string) =>
  (error: unknown): never => {
    const message = String(isRecord(error) ? error.message : error);
    throw new Error(/\b403\b/.test(message) ? `you may not get ${resource}` : `${resource} failed: ${message}`);
  };
