import { type Command, Option } from 'commander';
import type { Problem } from '../../src/language/schema/problems.ts';
import { filesOption } from '../files-option.ts';
import { isHostObject, parseHostConfig } from '../host-config.ts';
import { Findings } from '../manifests/findings.ts';
import { admitPod, judgeObject } from '../manifests/judge.ts';
import { offlineCluster } from '../manifests/offline-cluster.ts';
import { type Manifest, ManifestError, parseManifests } from '../manifests/parse.ts';
import { readSettings, valuesOption } from '../manifests/values.ts';
import { type InputFile, readInputFiles } from '../manifests.ts';
import { count } from '../words.ts';

interface Options {
  filename: string[];
  values?: string;
  output: 'text' | 'json';
}

export function define(command: Command): void {
  command
    .addOption(filesOption('manifests, or pipelines and their loggie.yml').makeOptionMandatory())
    .addOption(valuesOption())
    .addOption(new Option('-o, --output <FORMAT>', 'how to print').choices(['text', 'json']).default('text'))
    .addHelpText('after', '\nExits with 1 if there is an error.')
    .action(check);
}

async function check({ filename, values, output }: Options): Promise<void> {
  const settings = await readSettings(values);
  const findings = new Findings({ prints: output === 'text' });
  const files = await readInputFiles(filename);
  if (files.every(({ text }) => text.replace(/#.*|^---/gm, '').trim() === ''))
    throw new Error(`${filename.join(', ')}: no manifests or pipelines found`);

  const parsed = files.map((input) => ({ input, ...manifestsIn(input) }));
  const hostFiles = parsed.filter(({ manifests }) => manifests.some(({ object }) => isHostObject(object)));
  // They may be for different hosts, so two files can each have a pipeline of one name.
  const host = parseHostConfig(hostFiles.map(({ input }) => input));
  for (const { input, problems } of parsed) {
    const own = host.problems.filter(({ file }) => file === input.file);
    for (const problem of [...problems, ...own]) findings.add(input.file, problem);
  }
  const manifests = parsed.filter((file) => !hostFiles.includes(file)).flatMap((file) => file.manifests);
  const cluster = offlineCluster(manifests, settings);
  for (const manifest of manifests) {
    for (const problem of judgeObject(manifest, cluster)) findings.about(manifest, problem);
    admitPod(manifest, cluster, '', findings);
  }

  const { error: errors, warning: warnings } = findings.counts;
  const report = { ok: errors === 0, files: files.length, errors, warnings, problems: findings.all };
  if (output === 'json') console.log(JSON.stringify(report, null, 2));
  else console.log(`${count(files.length, 'file')} checked: ${count(errors, 'error')}, ${count(warnings, 'warning')}`);
}

function manifestsIn({ file, text }: InputFile): { manifests: Manifest[]; problems: Problem[] } {
  try {
    return { manifests: parseManifests(text, file), problems: [] };
  } catch (error) {
    if (!(error instanceof ManifestError)) throw error;
    return { manifests: [], problems: [{ severity: 'error', path: [], line: error.line, message: error.reason }] };
  }
}
