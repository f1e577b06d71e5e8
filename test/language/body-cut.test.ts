import { expect, test } from 'vitest';
import { bodyCutOf } from '../../src/language/interceptors/body-cut.ts';
import { checkPipeline } from '../../src/language/pipeline.ts';
import { transformer } from '../collector/steps/support.ts';

const maxbytes = { type: 'maxbytes', maxBytes: 100 };
const regex = { action: 'regex(body)', pattern: '(?P<level>\\w+) (\\d) (?P<text>.*)' };

test.each([
  [100, [transformer(regex), maxbytes], { addonMeta: true, fields: { a: 1 } }],
  [undefined, [], {}],
  [undefined, [maxbytes], { bodyKey: 'message' }],
  [undefined, [maxbytes], { codec: { type: 'json', bodyFields: 'log' } }],
  [undefined, [{ ...transformer(regex), order: 1 }, maxbytes], {}],
  [undefined, [{ ...maxbytes, target: 'other' }], {}],
])('bodyCutOf is %s for %j and %j', async (bytes, interceptors, source) => {
  const { value } = checkPipeline({
    sources: [{ type: 'file', name: 'a', paths: ['/a'], ...source }],
    interceptors,
    sinks: [{ type: 'dev' }],
  });
  expect(bodyCutOf(value.sources[0], value.interceptors)).toBe(bytes);
});
