import type { Command } from 'commander';
import { type Document, isAlias, isCollection, isSeq, visit } from 'yaml';
import type { Path } from '../../src/language/schema/problems.ts';
import type { AddOperation } from '../../webhook/admission/patch.ts';
import { filesOption } from '../files-option.ts';
import { Findings } from '../manifests/findings.ts';
import { admitPod, judgeObject } from '../manifests/judge.ts';
import { offlineCluster } from '../manifests/offline-cluster.ts';
import { podPath } from '../manifests/pod-template.ts';
import { readSettings, valuesOption } from '../manifests/values.ts';
import { readInputFiles, readManifests } from '../manifests.ts';

interface Options {
  filename: string[];
  values?: string;
  caBundle?: string;
}

export function define(command: Command): void {
  command
    .addOption(filesOption('workloads and their configs').makeOptionMandatory())
    .addOption(valuesOption())
    .option('--ca-bundle <FILE>', "the webhook's CA certificates, which the sidecar needs if the output is applied")
    .action(inject);
}

async function inject({ filename, values, caBundle }: Options): Promise<void> {
  const manifests = await readManifests(filename);
  if (manifests.length === 0) throw new Error(`${filename.join(', ')}: no manifests found`);
  const cluster = offlineCluster(manifests, await readSettings(values));
  const [bundle] = await readInputFiles(caBundle === undefined ? [] : [caBundle]);
  const findings = new Findings();
  for (const manifest of manifests) {
    // As in a cluster, a broken config stops no Pod and no other config. `tailcar check` is the one that fails.
    for (const problem of judgeObject(manifest, cluster)) {
      findings.about(manifest, problem.path[0] === 'spec' ? { ...problem, severity: 'warning' } : problem);
    }
    const mutation = admitPod(manifest, cluster, bundle?.text ?? '', findings);
    if (mutation?.outcome !== 'injected') continue;
    applyPatch(manifest.document, [...manifest.root, ...(podPath(manifest.object) ?? [])], mutation.patch);
  }
  if (findings.counts.error > 0) return;
  const documents = [...new Set(manifests.map(({ document }) => document))];
  process.stdout.write(
    documents.map((document) => document.toString({ lineWidth: 0, directives: false })).join('---\n'),
  );
}

/** Edits the YAML itself, so that comments and the spelling of every value stay. */
function applyPatch(document: Document, root: Path, patch: readonly AddOperation[]): void {
  expandAliases(document);
  for (const { path, value } of patch) {
    const keys = path
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    const last = keys.pop() ?? '';
    const parentPath = [...root, ...keys];
    // The Pod has metadata and claimed volumes even where its template has none.
    if (!isCollection(document.getIn(parentPath)))
      document.setIn(parentPath, document.createNode(last === '-' ? [] : {}));
    const parent = document.getIn(parentPath);
    if (!isCollection(parent)) throw new Error(`cannot add ${path} to the manifest`);
    // As the API server gets it: with no undefined keys, and no shared objects that would become aliases.
    const node = document.createNode(JSON.parse(JSON.stringify(value)));
    parent.flow = false;
    if (isSeq(parent)) parent.items.splice(last === '-' ? parent.items.length : Number(last), 0, node);
    else parent.set(last, node);
  }
}

/** What is added to an anchored list would otherwise show up wherever it is used. */
function expandAliases(document: Document): void {
  let aliased = false;
  visit(document, (_, node) => {
    aliased ||= isAlias(node);
  });
  if (aliased)
    document.contents = document.createNode(document.toJS({ maxAliasCount: -1 }), { aliasDuplicateObjects: false });
}
