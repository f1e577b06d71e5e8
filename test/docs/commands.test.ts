import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { tailcar } from '../webhook/admission/command.ts';
import { valueErrors } from './chart-schema.ts';
import { captures, commandsIn, pages } from './manual.ts';

const commands = pages.flatMap(commandsIn);
const flagsIn = (text) => captures(text, /(?<=[\s[])(--?[a-zA-Z][\w-]*)/g);

const flagsByCommand = new Map();
for (const command of commands) {
  const [, name, rest] = /^(?:npx |kubectl )?tailcar ([a-z]+)(.*)/.exec(command) ?? [];
  if (name) flagsByCommand.set(name, [...(flagsByCommand.get(name) ?? []), ...flagsIn(rest)]);
}

test.concurrent.for([...flagsByCommand])(
  'tailcar %s has the flags that the manual gives it',
  async ([name, flags], { expect }) => {
    const { stdout } = await tailcar([name, '--help']);
    expect(stdout).toContain(`tailcar ${name}`);
    expect(flagsIn(stdout)).toEqual(expect.arrayContaining(flags));
  },
);

test('the manual shows every command', async () => {
  const listed = captures(
    (await tailcar(['--help'])).stdout.split('Commands:')[1].split('\n\n')[0],
    /^ {2}(?!help)([a-z]+)/gm,
  );
  expect([...flagsByCommand.keys()].sort()).toEqual(listed.sort());
});

test('every npm script exists', () => {
  const { scripts } = JSON.parse(readFileSync('package.json', 'utf8'));
  const used = captures(commands.join('\n'), /\bnpm run ([\w:]+)/g);
  expect(used).toContain('docs');
  expect(used.filter((name) => !scripts[name])).toEqual([]);
});

test('the chart takes every --set', () => {
  const settings = captures(commands.join('\n'), /--set (\S+=\S+)/g);
  const errors = settings.flatMap((setting) => {
    const [path, text] = setting.split('=');
    return valueErrors(path.split('.').reduceRight((value, key) => ({ [key]: value }), parse(text)));
  });
  expect(settings.length).toBeGreaterThan(1);
  expect(errors).toEqual([]);
});

test('every path in the repository exists', () => {
  const paths = captures(commands.join('\n'), /(?<=^|\s)((?:manifests|src|test|bench|scripts)\/[\w./-]*)(?=\s|$)/gm);
  expect(paths).toContain('manifests/chart');
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});
