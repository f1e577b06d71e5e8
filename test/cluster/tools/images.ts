// Stand-ins for public images, assembled from this machine's packages because no container registry is needed then.
import { copyFileSync, cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { emptyFolder, type NodeRuntime, nodeBinary, nodePackage, toolsDir, versions } from './cache.ts';
import { maven } from './maven.ts';

export type BaseImage = 'pause' | 'busybox' | 'node' | 'java' | 'tomcat';

export function baseImage(name: BaseImage): string {
  return `localhost/tailcar-test/${name}:latest`;
}

export function baseImageArchive(name: BaseImage): string {
  return join(toolsDir, 'images', `${name}.tar`);
}

export async function buildah(...args: string[]): Promise<string> {
  return (await execa('buildah', args)).stdout;
}

/** Buildah's store may have been emptied since the archive was made. */
export async function restoreBaseImage(name: BaseImage): Promise<void> {
  const { failed } = await execa('buildah', ['images', '--quiet', baseImage(name)], { reject: false });
  if (failed) await buildah('pull', '--quiet', `docker-archive:${baseImageArchive(name)}`);
}

export async function fetchNode(runtime: NodeRuntime): Promise<void> {
  const cwd = emptyFolder(runtime);
  await execa('npm', ['install', '--prefix', '.', `${nodePackage}@${versions[runtime]}`], { cwd });
}

export async function buildBaseImages(): Promise<void> {
  emptyFolder('images');
  await assemble('pause', undefined, ['--entrypoint', '["/pause", "-P"]'], async (root) => {
    copyInto(root, '/usr/bin/catatonit', '/pause');
  });
  await assemble('busybox', undefined, ['--cmd', 'sh'], addBusybox);
  await assemble('node', 'busybox', ['--cmd', 'node'], addNode);
  await assemble(
    'java',
    'busybox',
    ['--env', 'JAVA_HOME=/opt/java', '--env', 'LD_LIBRARY_PATH=/opt/java/lib'],
    addJava,
  );
  await assemble('tomcat', 'java', ['--workingdir', '/usr/local/tomcat', '--cmd', 'bin/catalina.sh run'], addTomcat);
}

async function assemble(
  name: BaseImage,
  parent: BaseImage | undefined,
  config: string[],
  fill: (root: string) => Promise<void>,
): Promise<void> {
  const root = emptyFolder('image-root');
  await fill(root);
  const container = await buildah('from', '--pull-never', parent ? baseImage(parent) : 'scratch');
  await buildah('copy', container, root, '/');
  await buildah('config', '--env', 'PATH=/usr/local/bin:/usr/bin:/bin:/opt/java/bin', ...config, container);
  await buildah('commit', '--rm', container, baseImage(name));
  await buildah('push', baseImage(name), `docker-archive:${baseImageArchive(name)}:${baseImage(name)}`);
  rmSync(root, { recursive: true });
}

async function addBusybox(root: string): Promise<void> {
  copyInto(root, '/bin/busybox');
  for (const applet of (await execa('/bin/busybox', ['--list'], { lines: true })).stdout) {
    if (applet !== 'busybox') symlinkSync('busybox', `${root}/bin/${applet}`);
  }
  for (const folder of ['usr/bin', 'etc']) mkdirSync(join(root, folder), { recursive: true });
  await execa('mkdir', ['-m', '1777', `${root}/tmp`]);
  symlinkSync('/bin/env', `${root}/usr/bin/env`);
  writeFileSync(`${root}/etc/passwd`, 'root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/tmp:/bin/sh\n');
  writeFileSync(`${root}/etc/group`, 'root:x:0:\nnode:x:1000:\n');
}

async function addNode(root: string): Promise<void> {
  copyInto(root, nodeBinary('node24'), '/usr/local/bin/node');
  await addSharedLibraries(root, [nodeBinary('node24')]);
  const { stdout: modules } = await execa('npm', ['root', '--global']);
  cpSync(`${modules}/npm`, `${root}/usr/local/lib/node_modules/npm`, { recursive: true, verbatimSymlinks: true });
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', `${root}/usr/local/bin/npm`);
}

async function addJava(root: string): Promise<void> {
  const home = `${root}/opt/java`;
  const modules = 'java.se,jdk.unsupported,jdk.management,jdk.crypto.ec,jdk.net,jdk.security.auth,jdk.zipfs';
  await execa('jlink', ['--add-modules', modules, '--no-man-pages', '--no-header-files', '--output', home]);
  const libraries = ['libjli', 'libjava', 'libzip', 'server/libjvm'].map((name) => `${home}/lib/${name}.so`);
  await addSharedLibraries(root, libraries);
  // Kafka's compression libraries unpack native code that links against these.
  const { stdout: known } = await execa('/sbin/ldconfig', ['--print-cache']);
  for (const [path] of known.matchAll(/\/\S+\/lib(?:pthread|dl|rt)\.so\.\d/g)) copyInto(root, path);
  await execa(`${home}/bin/java`, ['-Xshare:dump']);
}

/** Apache's own distribution, where the official image has it and, like it, with no sample apps. */
async function addTomcat(root: string): Promise<void> {
  const download = emptyFolder('tomcat');
  const artifact = `org.apache.tomcat:tomcat:${versions.tomcat}:tar.gz`;
  await maven(download, 'dependency:copy', `-Dartifact=${artifact}`, '-DoutputDirectory=.');
  const home = `${root}/usr/local/tomcat`;
  mkdirSync(home, { recursive: true });
  const archive = `${download}/tomcat-${versions.tomcat}.tar.gz`;
  await execa('tar', ['-xf', archive, '-C', home, '--strip-components=1', '--exclude=webapps/*']);
}

async function addSharedLibraries(root: string, programs: string[]): Promise<void> {
  const { stdout } = await execa('ldd', programs);
  for (const [path] of stdout.matchAll(/(?<=\s)\/(?:usr\/)?lib\S+(?= \()/g)) {
    if (!existsSync(root + path)) copyInto(root, path);
  }
}

function copyInto(root: string, source: string, target = source): void {
  mkdirSync(dirname(root + target), { recursive: true });
  copyFileSync(source, root + target);
}
