import type { Command } from 'commander';
import { filesOption } from '../files-option.ts';
import { Findings } from '../manifests/findings.ts';
import type { Manifest } from '../manifests/parse.ts';
import { valueAt } from '../manifests/pod-template.ts';
import { settingsFrom } from '../manifests/values.ts';
import { readManifests } from '../manifests.ts';
import { carryHelmValues, helmKeys } from '../migrate/helm-values.ts';
import {
  addAggregator,
  carrySettings,
  enableAgent,
  type LoggieSettings,
  parseLoggieFile,
  parseLoggieText,
} from '../migrate/loggie-file.ts';
import { below, Migration, type Report } from '../migrate/migration.ts';
import { toYaml } from '../to-yaml.ts';

export function define(command: Command): void {
  command
    .addOption(filesOption("a loggie.yml, its ConfigMap, or a Loggie release's Helm values").makeOptionMandatory())
    .option('--release <NAME>', "the name of Loggie's Helm release, which says where its offsets are", 'loggie')
    .addHelpText('after', '\nThe values go to stdout, and what has no counterpart goes to stderr.')
    .action(migrate);
}

async function migrate({ filename, release }: { filename: string[]; release: string }): Promise<void> {
  const migration = new Migration();
  const findings = new Findings();
  let carried = 0;
  for (const manifest of await readManifests(filename)) {
    const report: Report = ({ line, ...problem }) =>
      findings.add(manifest.file, {
        ...problem,
        line: manifest.lineOf({ ...problem, line }),
        message: problem.message.replace(/^has no effect/, 'has no counterpart'),
      });
    if (carry(manifest, release, migration, report)) carried++;
  }
  if (carried === 0) {
    const hint = 'LogConfigs and pipelines files need no migration: try them with tailcar check';
    throw new Error(`${filename.join(', ')}: no loggie.yml or Helm values of Loggie found. ${hint}`);
  }
  if (findings.counts.error > 0) return;
  // Printed even with errors, since the rest of it is of use.
  process.stdout.write(toYaml(migration.values));
  for (const problem of settingsFrom(migration.values).problems) findings.add('the new values', problem);
  for (const note of migration.notes) console.error(note);
}

/** False if the object holds none of Loggie's settings. */
function carry({ object }: Manifest, release: string, to: Migration, report: Report): boolean {
  const embedded = object.kind === 'ConfigMap' ? valueAt(object, ['data', 'loggie.yml']) : undefined;
  if (typeof embedded === 'string') {
    const inFile = below(['data', 'loggie.yml'], report);
    carryLoggieFile(parseLoggieText(embedded, inFile), to, inFile);
  } else if ('loggie' in object) carryLoggieFile(parseLoggieFile(object, report), to, report);
  else if (!('kind' in object) && helmKeys.some((key) => key in object)) carryHelmValues(object, release, to, report);
  else return false;
  return true;
}

function carryLoggieFile(settings: LoggieSettings | undefined, to: Migration, report: Report): void {
  if (!settings) return;
  const { cluster, containerRuntime } = settings.discovery.kubernetes;
  // This is how Loggie's chart sets up an aggregator.
  if (cluster && containerRuntime === 'none') {
    addAggregator(settings, 2, to, report);
    return;
  }
  carrySettings(settings, to, false);
  if (settings.discovery.enabled) enableAgent(to, undefined);
  else to.notes.add('Discovery is off. A plain host needs no values: tailcar run -f loggie.yml -f pipelines.yml');
}
