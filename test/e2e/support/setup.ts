// Runs once before the tests: a cluster, this checkout's release on it, and OpenSearch.
import { startApiProxy } from '../../cluster/api.ts';
import { chooseCluster } from '../../cluster/choose.ts';
import { LocalCluster } from '../../cluster/local/cluster.ts';
import { deploy, deployedImages } from '../../cluster/release.ts';

export default async function setup(): Promise<() => Promise<void>> {
  // Each project that needs the cluster calls this, in one process.
  if (process.env.TAILCAR_E2E_SESSION) return async () => {};

  const cluster = chooseCluster();
  const ours = cluster instanceof LocalCluster && !cluster.isUp ? cluster : undefined;
  if (ours) {
    for (const event of ['exit', 'SIGINT', 'SIGTERM']) process.once(event, () => ours.powerOff());
  }
  try {
    await ours?.up();
    const images = await (process.env.TAILCAR_SKIP_BUILD && !ours ? deployedImages(cluster) : deploy(cluster));
    const proxy = await startApiProxy(cluster);
    process.env.TAILCAR_E2E_SESSION = JSON.stringify({ images, socket: proxy.socket });
    return async () => {
      await proxy.close();
      await ours?.down();
    };
  } catch (error) {
    await ours?.down();
    throw error;
  }
}
