// The files that the node's components read.
import { generateKeyPairSync } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeCertificate } from '../openssl.ts';
import { baseImage } from '../tools/images.ts';

/** These addresses exist only inside the node's network namespace, so every cluster can use the same ones. */
export const network = { node: '10.244.0.1', pods: '10.244.0.0/24', services: '10.96.0.0/24', api: '10.96.0.1' };

/** Each component's command line, run in the state folder. */
function commands(kubeconfig: string): Record<string, string[]> {
  const controller = [`--kubeconfig=${kubeconfig}`, '--leader-elect=false', '--secure-port=0'];
  return {
    etcd: [
      '--data-dir=etcd',
      '--unsafe-no-fsync',
      '--log-level=warn',
      '--heartbeat-interval=500',
      '--election-timeout=2500',
    ],
    containerd: ['--config=containerd.toml'],
    'kube-apiserver': [
      '--etcd-servers=http://127.0.0.1:2379',
      `--advertise-address=${network.node}`,
      `--service-cluster-ip-range=${network.services}`,
      '--tls-cert-file=server.crt --tls-private-key-file=server.key --client-ca-file=ca.crt',
      '--authorization-mode=Node,RBAC --allow-privileged',
      '--service-account-issuer=https://kubernetes.default.svc',
      '--service-account-key-file=signing.key --service-account-signing-key-file=signing.key',
      '--kubelet-client-certificate=admin.crt --kubelet-client-key=admin.key',
      '--kubelet-preferred-address-types=InternalIP',
    ],
    'kube-controller-manager': [
      ...controller,
      '--use-service-account-credentials --service-account-private-key-file=signing.key --root-ca-file=ca.crt',
      '--node-monitor-grace-period=10m',
    ],
    'kube-scheduler': controller,
    kubelet: [`--kubeconfig=${kubeconfig}`, '--config=kubelet.json', `--node-ip=${network.node}`],
    'kube-proxy': [
      `--kubeconfig=${kubeconfig} --proxy-mode=nftables --cluster-cidr=${network.pods}`,
      '--conntrack-max-per-core=0',
    ],
    coredns: ['-conf Corefile'],
  };
}

/** `minor` is Kubernetes's, unless that is the pinned one. */
export async function writeNodeConfig(state: string, kubeconfig: string, minor = Infinity): Promise<void> {
  await makeCertificate(state, 'ca');
  await makeCertificate(state, 'admin', { issuer: 'ca', subject: '/O=system:masters/CN=admin' });
  const hosts = ['127.0.0.1', network.node, network.api, 'kubernetes.default.svc'];
  await makeCertificate(state, 'server', { issuer: 'ca', hosts });

  const write = (name: string, content: string | object): void => {
    const path = join(state, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content, null, 2), { mode: 0o600 });
  };
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  write('signing.key', privateKey.export({ type: 'pkcs8', format: 'pem' }).toString());
  write('kubeconfig', {
    apiVersion: 'v1',
    kind: 'Config',
    clusters: [
      { name: 'local', cluster: { server: 'https://127.0.0.1:6443', 'certificate-authority': `${state}/ca.crt` } },
    ],
    users: [
      { name: 'admin', user: { 'client-certificate': `${state}/admin.crt`, 'client-key': `${state}/admin.key` } },
    ],
    contexts: [{ name: 'local', context: { cluster: 'local', user: 'admin' } }],
    'current-context': 'local',
  });
  write('kubelet.json', kubeletConfig(state, minor));
  write('containerd.toml', containerdConfig(state));
  write('cni/pods.conflist', podNetwork);
  write('Corefile', `. {\n  kubernetes cluster.local {\n    kubeconfig ${kubeconfig}\n  }\n}\n`);
  for (const [name, flags] of Object.entries(commands(kubeconfig))) write(`flags/${name}`, flags.join(' '));
}

function kubeletConfig(state: string, minor: number): object {
  return {
    apiVersion: 'kubelet.config.k8s.io/v1beta1',
    kind: 'KubeletConfiguration',
    authentication: { x509: { clientCAFile: `${state}/ca.crt` } },
    containerRuntimeEndpoint: 'unix:///run/containerd/containerd.sock',
    clusterDomain: 'cluster.local',
    clusterDNS: [network.node],
    resolvConf: '',
    cgroupDriver: 'cgroupfs',
    failCgroupV1: false,
    failSwapOn: false,
    // The disk is the machine's: how full it is says nothing about this node, whose images cannot be pulled again.
    evictionHard: { 'nodefs.available': '0%', 'imagefs.available': '0%' },
    imageGCHighThresholdPercent: 100,
    crashLoopBackOff: { maxContainerRestartPeriod: '5s' },
    // Later releases have it on, and refuse it once it is gone.
    featureGates: minor < 35 ? { KubeletCrashLoopBackOffMax: true } : {},
  };
}

function containerdConfig(state: string): string {
  return `version = 3

[plugins."io.containerd.cri.v1.images".pinned_images]
sandbox = "${baseImage('pause')}"

[plugins."io.containerd.cri.v1.runtime"]
# A node inside a container may not lower a process's OOM score.
restrict_oom_score_adj = true

[plugins."io.containerd.cri.v1.runtime".cni]
conf_dir = "${state}/cni"
bin_dirs = ["/usr/lib/cni"]
`;
}

const podNetwork = {
  cniVersion: '1.0.0',
  name: 'pods',
  plugins: [
    {
      type: 'bridge',
      bridge: 'pods0',
      hairpinMode: true,
      ipam: { type: 'host-local', subnet: network.pods, gateway: network.node, routes: [{ dst: network.services }] },
    },
  ],
};
