// An API server with one Pod, for faults that a real one will not produce on demand. Its pods/log follows the kubelet.
import { once } from 'node:events';
import { createServer } from 'node:http';

export const pod = { namespace: 'shop', name: 'web-0', uid: 'uid-1' };

export async function startFaultyApi() {
  const api = {
    uid: pod.uid,
    restartPolicy: 'Always',
    /** Each run of the container `app`. `file` is its current log file. */
    runs: [],
    /** Between two runs, as in CrashLoopBackOff. */
    backingOff: false,
    /** A status that the API server keeps giving, whatever the kubelet knows. */
    staleStatus: undefined,
    /** Text that ends each followed reply at the end of the file. */
    followError: undefined,
    /** Called as a log request arrives. */
    onLog: undefined,
    logRequests: [],
    followers: new Set(),
    watchers: new Set(),
    clockNs: BigInt(Date.now()) * 1_000_000n,

    start() {
      api.runs.push({ file: [], running: true });
      api.backingOff = false;
      changed();
    },
    /** `text` carries its own newline. `stepNs` may be zero or negative, as stamps are. */
    write(text, stepNs = 1000) {
      api.clockNs += BigInt(stepNs);
      api.runs.at(-1).file.push({ ns: api.clockNs, text });
      pump();
    },
    exit({ backOff = false } = {}) {
      api.runs.at(-1).running = false;
      api.backingOff = backOff;
      api.clockNs += 500_000_000n;
      changed();
    },
    /** With `stall`, open streams stay on the old file, as those of older kubelets do. */
    rotate({ stall = false } = {}) {
      const run = api.runs.at(-1);
      run.file = [];
      for (const follower of api.followers) {
        if (!stall && follower.run === run) Object.assign(follower, { file: run.file, index: 0 });
      }
    },
    cut({ cleanly = false } = {}) {
      for (const { response } of api.followers) cleanly ? response.end() : response.destroy();
      api.followers.clear();
    },
    status() {
      const run = api.runs.at(-1);
      const ended = api.backingOff ? { waiting: {} } : { terminated: { exitCode: 1 } };
      const state = !run ? { waiting: {} } : run.running ? { running: {} } : ended;
      return { name: 'app', restartCount: Math.max(api.runs.length - 1, 0), state };
    },
  };

  let resourceVersion = 1;
  const object = () => ({
    metadata: { ...pod, uid: api.uid, resourceVersion: String(resourceVersion) },
    spec: {
      restartPolicy: api.restartPolicy,
      initContainers: [{ name: 'tailcar', restartPolicy: 'Always' }],
      containers: [{ name: 'app' }],
    },
    status: { containerStatuses: [api.staleStatus ?? api.status()] },
  });

  function changed() {
    resourceVersion++;
    for (const watcher of api.watchers) watcher.write(`${JSON.stringify({ type: 'MODIFIED', object: object() })}\n`);
    pump();
  }

  function render(reader) {
    let out = '';
    for (const { ns, text } of reader.file.slice(reader.index)) {
      if (ns >= reader.sinceNs) out += reader.atLineStart ? `${stampOf(ns)} ${text}` : text;
      reader.atLineStart = text.endsWith('\n');
    }
    reader.index = reader.file.length;
    return out;
  }

  function pump() {
    for (const follower of api.followers) {
      follower.response.write(render(follower));
      if (follower.run.running && !api.followError) continue;
      follower.response.end(api.followError);
      api.followers.delete(follower);
    }
  }

  function serveLog(query, response) {
    api.logRequests.push(query);
    api.onLog?.(query);
    const run = api.runs.at(query.has('previous') && !api.backingOff ? -2 : -1);
    if (!run) return response.writeHead(400).end('{"message":"no such instance"}');
    response.writeHead(200).flushHeaders();
    if (run.removed) return response.end('unable to retrieve container logs for containerd://0123');
    const sinceNs = BigInt(Date.parse(query.get('sinceTime') ?? '1970-01-01T00:00:00Z')) * 1_000_000n;
    const reader = { response, run, file: run.file, index: 0, sinceNs, atLineStart: true };
    if (!query.has('follow')) return response.end(render(reader).slice(0, Number(query.get('limitBytes') ?? Infinity)));
    api.followers.add(reader);
    response.on('close', () => api.followers.delete(reader));
    pump();
  }

  const pods = `/api/v1/namespaces/${pod.namespace}/pods`;
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    if (pathname === `${pods}/${pod.name}/log`) serveLog(searchParams, response);
    else if (pathname === `${pods}/${pod.name}`) response.end(JSON.stringify(object()));
    else if (pathname !== pods) response.writeHead(404).end('{"message":"not found"}');
    else if (!searchParams.has('watch')) response.end(JSON.stringify({ ...object(), items: [object()] }));
    else {
      api.watchers.add(response);
      response.on('close', () => api.watchers.delete(response));
      changed();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(api, {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  });
}

export function stampOf(ns) {
  const seconds = new Date(Number(ns / 1_000_000n)).toISOString().slice(0, 19);
  return `${seconds}.${String(ns % 1_000_000_000n).padStart(9, '0')}Z`;
}
