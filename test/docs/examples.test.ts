import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { eventsIn, workspace } from '../language/support/preview.ts';
import { tailcar } from '../webhook/admission/command.ts';
import { topLevelValues, valueErrors } from './chart-schema.ts';
import { captures, pages, readPage } from './manual.ts';

const blocksIn = (language) =>
  pages.flatMap(({ path, blocks }) =>
    blocks.flatMap((block, index) =>
      block.language === language
        ? { name: `${path.replace(/\W/g, '-').toLowerCase()}-${index}`, code: block.code }
        : [],
    ),
  );

const examples = blocksIn('yaml').map((block) => ({ ...block, value: parseAllDocuments(block.code)[0].toJS() }));
const isValues = ({ value }) => Object.keys(value).some((key) => topLevelValues.includes(key));

/** Puts a sink or a list of interceptors into its object, and parts of a pipeline into a pipelines file. */
function wholeFile({ name, code, value }) {
  if (value.kind || value.pipelines) return code;
  const object = (kind, spec) => JSON.stringify({ apiVersion: 'loggie.io/v1beta1', kind, metadata: { name }, spec });
  if (value.type) return object('Sink', { sink: code });
  if (Array.isArray(value) && !value[0].paths) return object('Interceptor', { interceptors: code });
  const parts = Array.isArray(value) ? { sources: value } : value;
  const rest = { name, sources: [{ type: 'file', name: 'app', paths: ['/logs/*.log'] }], sink: { type: 'dev' } };
  return JSON.stringify({ pipelines: [{ ...rest, ...parts }] });
}

test('every manifest and pipeline in the manual passes tailcar check', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-examples-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const configs = examples.filter((example) => !isValues(example));
  for (const example of configs) writeFileSync(join(folder, `${example.name}.yaml`), wholeFile(example));
  // A config is judged in full only where its role is installed.
  const names = configs.flatMap(({ code }) => captures(code, /\bcluster: ([\w-]+)/g));
  const aggregators = Object.fromEntries(names.map((name) => [name, { replicas: 1 }]));
  const values = join(folder, 'values');
  writeFileSync(values, JSON.stringify({ agent: { enabled: true }, aggregators }));

  const { exitCode, stdout, stderr } = await tailcar(['check', '-f', folder, '--values', values]);
  const isAboutAnotherObject = /does not exist|no Secret|no Sink|no Interceptor/;
  expect(stderr.split('\n').filter((line) => line && !isAboutAnotherObject.test(line))).toEqual([]);
  expect(stdout).toContain(`${configs.length} files checked: 0 errors`);
  expect(exitCode).toBe(0);
});

test.each(examples.filter(isValues))('the chart takes the values of $name', ({ value }) => {
  expect(valueErrors(value)).toEqual([]);
});

test('every block is of a kind that is checked, or is a picture or output', () => {
  const known = ['yaml', 'json', 'sh', 'console', 'mermaid', 'text'];
  expect(
    pages.flatMap(({ path, blocks }) => blocks.filter(({ language }) => !known.includes(language)).map(() => path)),
  ).toEqual([]);
  for (const { code } of blocksIn('json')) expect(() => JSON.parse(code)).not.toThrow();
});

test('manifests/examples passes tailcar check with no warning', async () => {
  expect(await tailcar(['check', '-f', 'manifests/examples'])).toMatchObject({ exitCode: 0, stderr: '' });
});

const { blocks } = readPage('docs/pipelines.md');
const previews = blocks.flatMap(({ language, code }, index) =>
  language === 'console' ? { config: blocks[index - 1].code, code } : [],
);

test.for(previews)('tailcar preview prints what example %# shows', async ({ config, code }, context) => {
  const [, name, log, args, printed] = /^\$ cat (\S+)\n(.*?)\$ tailcar preview ([^\n]*)\n(.*)\n$/s.exec(code);
  const { preview } = workspace(context, { 'pipelines.yml': config, [name]: log });
  expect(eventsIn((await preview(args.split(' '))).stdout)).toEqual(eventsIn(printed));
});
