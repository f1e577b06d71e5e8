import { resolve } from 'node:path';
import { execa } from 'execa';
import type { Cluster, Image, Program } from './cluster.ts';
import { versions } from './tools/cache.ts';

/** How images reach the nodes: loaded into the kind cluster of this name, or pushed under this prefix. */
interface ImageRoute {
  kind?: string;
  registry?: string;
}

/** A cluster that someone else started. It needs kubectl, helm and docker on PATH, and pulls public images. */
export class GivenCluster implements Cluster {
  readonly images = { busybox: 'busybox:1.37', node: `node:${versions.node24}-slim`, tomcat: 'tomcat:11.0' };
  readonly #kubeconfig: string;
  readonly #route: ImageRoute;

  constructor(kubeconfig: string, route: ImageRoute) {
    if (!route.kind && !route.registry) {
      throw new Error('TAILCAR_KUBECONFIG needs TAILCAR_KIND or TAILCAR_REGISTRY, to get the images to the nodes');
    }
    this.#kubeconfig = resolve(kubeconfig);
    this.#route = route;
  }

  access(): ReturnType<Cluster['access']> {
    return { prefix: [], env: { KUBECONFIG: this.#kubeconfig } };
  }

  async buildImage(program: Program, source: string): Promise<Image> {
    const { kind, registry = 'localhost' } = this.#route;
    const { stdout: id } = await execa('docker', ['build', '--quiet', '--file', `Dockerfile.${program}`, '.'], {
      cwd: source,
    });
    const repository = `${registry}/tailcar-${program}`;
    const tag = `e2e-${id.slice(-12)}`;
    const reference = `${repository}:${tag}`;
    await execa('docker', ['tag', id, reference]);
    if (kind) await execa('kind', ['load', 'docker-image', '--name', kind, reference]);
    else await execa('docker', ['push', reference]);
    return { repository, tag, pullPolicy: 'IfNotPresent' };
  }
}
