import type { Command } from 'commander';
import { describeError } from '../../src/errors.ts';
import { parsePipelinesFile } from '../../src/language/pipelines-file.ts';
import { Findings } from '../manifests/findings.ts';
import { admitPod, judgeObject } from '../manifests/judge.ts';
import { offlineCluster } from '../manifests/offline-cluster.ts';
import { type Manifest, parseManifests } from '../manifests/parse.ts';
import { readSettings, valuesOption } from '../manifests/values.ts';
import { type InputFile, manifestsOption, readInputFiles } from '../manifests.ts';

export function define(command: Command): void {
  command.addOption(manifestsOption().makeOptionMandatory()).addOption(valuesOption()).action(check);
}

async function check({ filename, values }: { filename: string[]; values?: string }): Promise<void> {
  const settings = await readSettings(values);
  const findings = new Findings();
  const files = await readInputFiles(filename);
  const manifests = files.flatMap((input) => checkFile(input, findings));
  const cluster = offlineCluster(manifests, settings);
  for (const manifest of manifests) {
    for (const problem of judgeObject(manifest, cluster)) findings.about(manifest, problem);
    admitPod(manifest, cluster, '', findings);
  }
  const { error, warning } = findings.counts;
  if (files.every(({ text }) => text.replace(/#.*|^---/gm, '').trim() === ''))
    throw new Error(`${filename.join(', ')}: no manifests or pipelines found`);
  console.log(`${count(files.length, 'file')} checked: ${count(error, 'error')}, ${count(warning, 'warning')}`);
}

/** A pipelines file is judged here and now. Manifests are returned, to be judged together. */
function checkFile({ file, text }: InputFile, findings: Findings): Manifest[] {
  let manifests: Manifest[];
  try {
    manifests = parseManifests(text, file);
  } catch (error) {
    findings.add('', { severity: 'error', path: [], message: describeError(error) });
    return [];
  }
  if (!manifests.some(({ object }) => 'pipelines' in object && !('kind' in object))) return manifests;
  for (const { line, ...problem } of parsePipelinesFile(text).problems) {
    findings.add(line === undefined ? file : `${file}:${line}`, problem);
  }
  return [];
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}
