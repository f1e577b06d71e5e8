import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { baseImage, buildah, restoreBaseImage } from '../tools/images.ts';

/**
 * Builds a Dockerfile on the stand-in Node image, and returns the image's id. npm inside it gets this machine's
 * registry, cache and trusted certificates as mounts, which leave nothing in the image.
 */
export async function buildWithBuildah(dockerfile: string, tag: string, scratch: string): Promise<string> {
  await restoreBaseImage('node');
  const npmConfig = async (key: string): Promise<string> => (await execa('npm', ['config', 'get', key])).stdout;
  const [registry, cache] = await Promise.all([npmConfig('registry'), npmConfig('cache')]);
  const npmrc = join(scratch, 'npmrc');
  const idFile = join(scratch, 'image-id');
  const settings = [`registry=${registry}`, 'cafile=/run/ca.pem', 'cache=/run/npm-cache', 'prefer-offline=true'];
  writeFileSync(npmrc, `${settings.join('\n')}\n`);
  const mounts = [
    `${npmrc}:/usr/local/etc/npmrc:ro`,
    `${process.env.SSL_CERT_FILE ?? '/etc/ssl/certs/ca-certificates.crt'}:/run/ca.pem:ro`,
    ...(existsSync(cache) ? [`${cache}:/run/npm-cache`] : []),
  ];
  await buildah(
    'build',
    '--layers',
    '--pull-never',
    '--network=host',
    `--file=${dockerfile}`,
    `--tag=${tag}`,
    `--iidfile=${idFile}`,
    ...['BUILD_IMAGE', 'RUNTIME_IMAGE'].map((name) => `--build-arg=${name}=${baseImage('node')}`),
    ...mounts.map((mount) => `--volume=${mount}`),
    dirname(dockerfile),
  );
  return readFileSync(idFile, 'utf8').trim();
}

/**
 * Writes an OCI archive that names the image `reference` and holds only the blobs that the node lacks.
 * The base layers are most of an image, and copying them would be most of a rebuild.
 */
export async function exportNewBlobs(
  image: string,
  reference: string,
  layout: string,
  present: string[],
): Promise<string> {
  const digestFile = `${layout}.digest`;
  await buildah('push', '--disable-compression', `--digestfile=${digestFile}`, image, `oci:${layout}`);
  const blob = (digest: string): string => `blobs/${digest.replace(':', '/')}`;
  const digest = readFileSync(digestFile, 'utf8');
  const manifest = readFileSync(join(layout, blob(digest)));
  const { config, layers } = JSON.parse(manifest.toString());
  const digests: string[] = [digest, ...[config, ...layers].map((part) => part.digest)];

  const mediaType = 'application/vnd.oci.image.manifest.v1+json';
  const entry = { mediaType, digest, size: manifest.length, annotations: { 'io.containerd.image.name': reference } };
  writeFileSync(join(layout, 'index.json'), JSON.stringify({ schemaVersion: 2, manifests: [entry] }));
  const blobs = digests.filter((one) => !present.includes(one)).map(blob);
  await execa('tar', ['-cf', `${layout}.tar`, 'oci-layout', 'index.json', ...blobs], { cwd: layout });
  return `${layout}.tar`;
}
