// Proxies, OAuth 2 and SigV4 in the built program, where each is a file that is loaded on demand.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startProxy } from '../../support/proxy-server.ts';
import { startRecordingServer } from '../../support/recording-server.ts';
import { startShipper } from './shipper.ts';
import { closing, folder } from './support.ts';

const marks = { proxy: 'answered CONNECT', oauth2: 'client_credentials', sigv4: 'AWS4-HMAC-SHA256' };

/** Sends a line, and tells which features' code Node compiled for that. */
async function run(optionsFor: (url: string) => object) {
  const server = await closing(startRecordingServer(() => ({ status: 200, body: '{"access_token":"issued"}' })));
  const [hook, list] = [join(folder(), 'hook.cjs'), join(folder(), 'loaded')];
  writeFileSync(
    hook,
    `const session = new (require('node:inspector').Session)();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => require('node:fs').appendFileSync(process.env.LIST, params.url + '\\n'));
    session.post('Debugger.enable');`,
  );
  const sink = { type: 'http', url: server.url, ...optionsFor(server.url) };
  const shipper = await startShipper({ a: { sink } }, { env: { NODE_OPTIONS: `--require ${hook}`, LIST: list } });
  shipper.write(['a']);
  await shipper.settled();
  const files = readFileSync(list, 'utf8').match(/^file:.*/gm);
  const code = files.map((url) => readFileSync(new URL(url), 'utf8')).join();
  const loaded = Object.keys(marks).filter((name) => code.includes(marks[name]));
  return { loaded, authorization: server.requests.at(-1).headers.authorization };
}

test('a plain sink loads none of them', async () => {
  expect(await run(() => ({ bearerToken: 'fixed' }))).toEqual({ loaded: [], authorization: 'Bearer fixed' });
});

test('OAuth 2 through a proxy loads those two', async () => {
  const { address: proxy, asked } = await closing(startProxy());
  const result = await run((tokenUrl) => ({ proxy, oauth2: { tokenUrl, clientId: 'a', clientSecret: 'b' } }));
  expect(result).toEqual({ loaded: ['proxy', 'oauth2'], authorization: 'Bearer issued' });
  expect(asked).toHaveLength(2);
});

test('SigV4 loads only itself', async () => {
  const result = await run(() => ({ sigv4: { region: 'eu-west-1', accessKeyId: 'a', secretAccessKey: 'b' } }));
  expect(result).toEqual({ loaded: ['sigv4'], authorization: expect.stringContaining('/eu-west-1/es/aws4_request') });
});
