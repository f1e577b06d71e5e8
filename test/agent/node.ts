// The real agent process on a directory that stands for a node, with a stand-in for the webhook that sends what a test says.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import * as v from 'valibot';
import { localCertificates } from '../../certs/issue.ts';
import { agentEnv, agentPaths } from '../../src/cluster/agent-environment.ts';
import { agentPollSchema } from '../../src/cluster/agent-protocol.ts';
import { startRecordingServer } from '../support/recording-server.ts';

export const agentToken = 'the-agents-own-token';

export function newPod(name, namespace = 'shop') {
  const pod = { namespace, name, uid: randomUUID() };
  const logs = `/var/log/pods/${namespace}_${name}_${pod.uid}/app`;
  const volume = (kind = 'empty-dir', volumeName = 'logs') =>
    `/var/lib/kubelet/pods/${pod.uid}/volumes/kubernetes.io~${kind}/${volumeName}`;
  const source = (input, options = {}) => ({
    name: `${name}-app-main`,
    container: 'app',
    pod,
    inputs: [input],
    options: { type: 'file', name: 'main', paths: input.paths ?? ['stdout'], fields: { pod: name }, ...options },
  });
  return {
    pod,
    logs,
    volume,
    source,
    stdout: (options) => source({ kind: 'podStdout', directory: logs, parse: true }, options),
    files: (paths = ['/logs/**/*.log'], mounts = [mount('/logs', volume())], options = {}) =>
      source({ kind: 'podFiles', paths, mounts }, options),
  };
}

export const mount = (mountPath, directory, subPath = '') => ({ mountPath, locations: [{ directory, subPath }] });
export const ended = (source) => ({ ...source, pod: { ...source.pod, ended: true } });
export const cri = (text, tag = 'F', stream = 'stdout') => `2026-01-02T03:04:05.123456789Z ${stream} ${tag} ${text}\n`;
export const numbered = (prefix, count, from = 0) => Array.from({ length: count }, (_, at) => `${prefix} ${from + at}`);

export const hostSource = (paths, options = {}) => ({
  name: 'host',
  container: '',
  inputs: [{ kind: 'hostFiles', paths }],
  options: { type: 'file', name: 'host', paths, addonMeta: true, ...options },
});

export async function startSink(context) {
  const sink = { events: [], isDown: false };
  const server = await startRecordingServer(
    ({ body }) => {
      if (sink.isDown) return { status: 503 };
      for (const line of body.toString().split('\n')) if (line) sink.events.push(JSON.parse(line));
    },
    { record: false },
  );
  context.onTestFinished(() => server.close());
  const pipeline = (id, sources, rest = {}) => ({
    id,
    name: id,
    scope: sources.some(({ pod }) => !pod) ? 'node' : 'pods',
    sources,
    interceptors: [],
    queue: { batchAggTimeout: '20ms' },
    sinks: [sink.wire],
    ...rest,
  });
  return Object.assign(sink, {
    wire: { name: `sink-${server.port}`, options: { type: 'http', url: server.url } },
    bodies: () => sink.events.map(({ body }) => body),
    pipeline,
  });
}

async function startWebhook(context, paths) {
  const { caBundle: ca, chain: cert, key } = (await localCertificates()).current();
  const polls = [];
  const held = new Set();
  let delivery = null;
  const server = createServer({ cert, key }, async (request, response) => {
    const poll = v.parse(agentPollSchema, JSON.parse(Buffer.concat(await request.toArray()).toString()));
    polls.push(poll);
    if (request.headers.authorization !== `Bearer ${agentToken}`) response.writeHead(401).end();
    else if (delivery && poll.revision !== delivery.revision) response.end(JSON.stringify(delivery));
    else held.add(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  context.onTestFinished(close);
  for (const [path, text] of [
    [paths.caFile, ca],
    [paths.tokenFile, agentToken],
  ]) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
  return {
    url: `https://127.0.0.1:${server.address().port}`,
    polls,
    close,
    /** By default, the Pods that exist are those that have sources. */
    send(pipelines, pods = pipelines.flatMap(({ sources }) => sources.flatMap(({ pod }) => pod?.uid ?? []))) {
      delivery = { version: 1, revision: randomUUID(), pipelines, pods };
      for (const response of held) response.end(JSON.stringify(delivery));
      held.clear();
    },
    applied: () => context.expect.poll(() => polls.at(-1)?.revision).toBe(delivery.revision),
  };
}

export async function startNode(context) {
  const home = realpathSync(mkdtempSync(join(tmpdir(), 'tailcar-agent-')));
  context.onTestFinished(() => rmSync(home, { recursive: true, force: true }));
  const paths = agentPaths(home);
  for (const mounted of [paths.host, paths.cache]) mkdirSync(mounted);
  const webhook = await startWebhook(context, paths);

  /** Where the test has a path of the node. Its directory is made. */
  function local(path) {
    mkdirSync(dirname(paths.host + path), { recursive: true });
    return paths.host + path;
  }

  function start(env = {}, node = process.execPath) {
    const child = spawn(node, ['dist/agent/main.js'], {
      stdio: ['ignore', 'ignore', 'pipe'],
      env: {
        PATH: process.env.PATH,
        [agentEnv.home]: home,
        [agentEnv.configUrl]: webhook.url,
        [agentEnv.nodeName]: 'node-1',
        [agentEnv.hostPaths]: '["/var/log","/data"]',
        ...env,
      },
    });
    let log = '';
    child.stderr.on('data', (bytes) => {
      log += bytes;
    });
    const exited = once(child, 'exit');
    const stop = async (signal = 'SIGTERM') => child.kill(signal) && (await exited)[0];
    context.onTestFinished(() => stop('SIGKILL'));
    context.onTestFailed(() => console.log(log.slice(-5000)));
    return { pid: child.pid, log: () => log, stop };
  }

  const write = (path, ...lines) => appendFileSync(local(path), lines.map((line) => `${line}\n`).join(''));
  const print = (path, ...lines) => appendFileSync(local(path), lines.map((line) => cri(line)).join(''));
  return { paths, webhook, local, write, print, start, sink: await startSink(context) };
}
