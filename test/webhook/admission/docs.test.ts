import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { k8sVariables } from '../../../src/cluster/resolve/pod-fields.ts';
import { skipReasons } from '../../../webhook/admission/eligibility.ts';
import { tailcar } from './command.ts';
import { tables } from './reference-tables.ts';

const read = (file) => readFileSync(file, 'utf8');
const inFolder = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));

/** The YAML blocks that hold objects or a pipelines file, also those indented in a list or fed to a command. */
function examplesIn(page) {
  const blocks = [...read(page).matchAll(/^( *)```(\w*)\n(.*?)^\1```/gms)].map(([, indent, language, text]) => {
    const code = text.replaceAll(new RegExp(`^${indent}`, 'gm'), '');
    return /^ya?ml$/.test(language) ? code : (/<<'(\w+)'.*?\n(.*?)^\1$/ms.exec(code)?.[2] ?? '');
  });
  return blocks.filter((text) => /^(apiVersion|kind|pipelines):/m.test(text));
}

test('every example in the manual passes tailcar check', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tailcar-examples-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const page of [...readdirSync('.'), ...inFolder('docs')].filter((file) => file.endsWith('.md'))) {
    for (const [index, text] of examplesIn(page).entries()) {
      writeFileSync(join(folder, `${page.replaceAll('/', '-')}-${index + 1}.yaml`), text);
    }
  }
  expect(readdirSync(folder).length).toBeGreaterThan(3);
  const { exitCode, stderr } = await tailcar(['check', '-f', folder]);
  expect(stderr.split('\n').filter((line) => /error:|unknown|has no effect/.test(line))).toEqual([]);
  expect(exitCode).toBe(0);
});

test('manifests/examples passes tailcar check with no warning', async () => {
  expect(await tailcar(['check', '-f', 'manifests/examples'])).toMatchObject({ exitCode: 0, stderr: '' });
});

test('the reference tables say what the code does', () => {
  const [injection, configuration] = ['docs/injection.md', 'docs/configuration.md'].map(read);
  expect(injection).toContain(`\n\n${tables.annotations}\n\n`);
  for (const reason of skipReasons) expect(injection).toContain(`| \`${reason}\` |`);
  for (const table of [tables.pipeline, tables.sink, tables.selector])
    expect(configuration).toContain(`\n\n${table}\n\n`);
  for (const name of k8sVariables.keys()) expect(configuration).toContain(`\${_k8s.${name}}`);
});
