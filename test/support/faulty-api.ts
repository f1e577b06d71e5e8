// A stand-in for the API server that can fail on demand and counts what it is asked. The e2e suite uses the real one.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { createKubeApi } from '../../server/kube/api.ts';

// biome-ignore lint/suspicious/noExplicitAny: tests reach into objects freely
type Json = any;

export type FaultyApi = Awaited<ReturnType<typeof startFaultyApi>>;

const route = /^\/apis?\/(?:[^/]+\/)??v1\w*(?:\/namespaces\/([^/]+)(?=\/))?\/([a-z]+)(?:\/([^/]+))?(\/status)?$/;

function mergePatch(target: Json, patch: Json): Json {
  if (typeof patch !== 'object' || patch === null || Array.isArray(patch)) return patch;
  const merged = { ...target };
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else merged[key] = mergePatch(merged[key], value);
  }
  return merged;
}

export async function startFaultyApi() {
  const objects = new Map<string, Json>();
  const history: { plural: string; line: string }[] = [];
  const watches = new Set<{ plural: string; reply: ServerResponse; silent: boolean }>();
  const reviews = new Map<string, object>();
  let oldestVersion = 0;

  const pluralOf = ({ kind }: Json): string => `${kind.toLowerCase()}s`;
  const keyOf = (plural: string, { namespace = '', name }: Json): string => `${plural}/${namespace}/${name}`;

  function announce(type: string, object: Json): void {
    const event = { plural: pluralOf(object), line: `${JSON.stringify({ type, object })}\n` };
    history.push(event);
    for (const watch of watches) if (watch.plural === event.plural && !watch.silent) watch.reply.write(event.line);
  }

  function put(input: Json): Json {
    const key = keyOf(pluralOf(input), input.metadata);
    const old = objects.get(key);
    const edited = JSON.stringify(old?.spec) !== JSON.stringify(input.spec);
    const metadata = {
      uid: old?.metadata.uid ?? randomUUID(),
      ...input.metadata,
      generation: (old?.metadata.generation ?? 0) + (edited ? 1 : 0),
      resourceVersion: String(history.length + 1),
    };
    const object = { status: old?.status, ...input, metadata };
    objects.set(key, object);
    announce(old ? 'MODIFIED' : 'ADDED', object);
    return object;
  }

  function watch(plural: string, query: URLSearchParams, reply: ServerResponse): void {
    const version = Number(query.get('resourceVersion'));
    reply.flushHeaders();
    if (version < oldestVersion) {
      reply.end(`${JSON.stringify({ type: 'ERROR', object: { code: 410, message: 'too old resource version' } })}\n`);
      return;
    }
    for (const event of history.slice(version)) if (event.plural === plural) reply.write(event.line);
    const open = { plural, reply, silent: false };
    watches.add(open);
    const end = (): unknown => open.silent || (watches.delete(open) && reply.end());
    const timeout = setTimeout(end, Number(query.get('timeoutSeconds')) * 1000);
    reply.on('close', () => {
      clearTimeout(timeout);
      watches.delete(open);
    });
  }

  function list(plural: string, query: URLSearchParams): object {
    const all = fake.list(plural);
    const start = Number(query.get('continue'));
    const end = start + Number(query.get('limit') ?? all.length);
    const metadata = { resourceVersion: String(history.length), continue: end < all.length ? String(end) : undefined };
    return { metadata, items: all.slice(start, end) };
  }

  function answer(
    method: string,
    [, namespace, plural = '', name]: string[],
    query: URLSearchParams,
    body: Json,
  ): [number, object] {
    const stored = objects.get(keyOf(plural, { namespace, name: name ?? body?.metadata?.name }));
    if (plural === 'tokenreviews') return [201, { status: reviews.get(body.spec.token) ?? { authenticated: false } }];
    if (method === 'POST') return stored ? [409, {}] : [201, put({ kind: 'Event', ...body })];
    if (!name) return [200, list(plural, query)];
    if (!stored) return [404, { message: 'not found' }];
    if (method === 'GET') return [200, stored];
    const basedOn = method === 'PATCH' && !body.metadata ? stored : body;
    if (basedOn.metadata.resourceVersion !== stored.metadata.resourceVersion) return [409, { message: 'conflict' }];
    return [200, put(fake.prune(method === 'PUT' ? body : mergePatch(stored, body)))];
  }

  const server = createServer(async (request, reply) => {
    const { pathname, searchParams: query } = new URL(request.url ?? '', 'http://api');
    const match = route.exec(pathname) ?? [];
    const verb = query.has('watch') ? 'WATCH' : (request.method ?? '');
    fake.requests.push(`${verb} ${match[2]}`);
    if (fake.down) return void request.socket.resetAndDestroy();
    if (verb === 'WATCH') return watch(match[2] ?? '', query, reply);
    const [status, body] = answer(verb, match, query, verb === 'GET' ? undefined : await json(request));
    reply.writeHead(status).end(JSON.stringify(body));
  });
  // Node's 5 s would reset a connection that a slow client is just reusing.
  server.keepAliveTimeout = 120_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  const fake = {
    url,
    api: createKubeApi({ server: url, tls: {}, headers: async () => ({}) }),
    /** Each as "VERB plural". */
    requests: [] as string[],
    /** While true, every request is reset. */
    down: false,
    /** What a CRD's schema does to a written object. */
    prune: (object: Json): Json => object,
    watches,
    put,
    list: (plural: string): Json[] => [...objects.values()].filter((object) => pluralOf(object) === plural),
    remove(input: Json) {
      const key = keyOf(pluralOf(input), input.metadata);
      const old = objects.get(key);
      objects.delete(key);
      announce('DELETED', { ...old, metadata: { ...old.metadata, resourceVersion: String(history.length + 1) } });
    },
    /** Open watches stay open and say nothing more. */
    silenceWatches() {
      for (const open of watches) open.silent = true;
    },
    resetWatches() {
      for (const open of watches) open.reply.socket?.resetAndDestroy();
    },
    compact() {
      oldestVersion = history.length;
    },
    /** A token in the kubelet's format. With `accepted: false` it is one that the API server did not sign. */
    tokenFor(
      { namespace, name, uid }: Json,
      audience: string,
      { lifeSeconds = 3600, accepted = true, account = 'default' } = {},
    ) {
      const exp = Math.floor(Date.now() / 1000) + lifeSeconds;
      const claims = { aud: [audience], exp, 'kubernetes.io': { namespace, pod: uid && { name, uid } } };
      // The signature is padded so that the token has the length of a real one.
      const token = `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.${randomUUID()}`.padEnd(
        1200,
        'x',
      );
      const extra = { 'authentication.kubernetes.io/pod-name': [name], 'authentication.kubernetes.io/pod-uid': [uid] };
      const user = { username: `system:serviceaccount:${namespace}:${account}`, extra };
      if (accepted) reviews.set(token, { authenticated: true, audiences: [audience], user });
      return token;
    },
    async close() {
      await fake.api.close();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
  return fake;
}
