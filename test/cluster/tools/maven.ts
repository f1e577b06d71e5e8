import { renameSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { emptyFolder, versions } from './cache.ts';

export async function maven(cwd: string, ...args: string[]): Promise<void> {
  await execa('mvn', ['--quiet', '--batch-mode', ...args], { cwd });
}

/** Fills NAME/lib with the artifacts and all that they need at run time. */
async function fetchJars(name: string, artifacts: string[]): Promise<string> {
  const coordinates = (artifact: string): string => {
    const [group, id, version] = artifact.split(':');
    return `<groupId>${group}</groupId><artifactId>${id}</artifactId><version>${version}</version>`;
  };
  const folder = emptyFolder(name);
  writeFileSync(
    `${folder}/pom.xml`,
    `<project>
      <modelVersion>4.0.0</modelVersion>
      ${coordinates(`local:${name}:1`)}
      <dependencies>${artifacts.map((artifact) => `<dependency>${coordinates(artifact)}</dependency>`).join('')}</dependencies>
    </project>`,
  );
  await maven(folder, 'dependency:copy-dependencies', '-DoutputDirectory=lib');
  return folder;
}

export async function fetchOpenSearch(): Promise<void> {
  const cwd = await fetchJars('opensearch', [
    `org.opensearch:opensearch:${versions.opensearch}`,
    `org.opensearch.plugin:transport-netty4-client:${versions.opensearch}`,
    'org.apache.logging.log4j:log4j-core:2.25.5',
  ]);
  const launcher = fileURLToPath(new URL('SingleNode.java', import.meta.url));
  await execa('javac', ['-proc:none', '-cp', 'lib/*', '-d', '.', launcher], { cwd });
}

/** The distribution that Elastic publishes for testing plugins. It has security, but no ingest processors. */
export async function fetchElasticsearch(): Promise<void> {
  const cwd = emptyFolder('elasticsearch');
  const release = `elasticsearch-${versions.elasticsearch}`;
  const artifact = `org.elasticsearch.distribution.integ-test-zip:elasticsearch:${versions.elasticsearch}:zip`;
  await maven(cwd, 'dependency:unpack', '-DoutputDirectory=.', '-DmarkersDirectory=.', `-Dartifact=${artifact}`);
  renameSync(`${cwd}/${release}`, `${cwd}/home`);
}

export async function fetchKafka(): Promise<void> {
  await fetchJars('kafka', [
    `org.apache.kafka:kafka_2.13:${versions.kafka}`,
    `org.apache.kafka:kafka-tools:${versions.kafka}`,
  ]);
}
