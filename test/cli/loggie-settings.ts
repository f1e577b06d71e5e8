// Loggie's settings, with every key that has a counterpart.
export const loggieFile = {
  loggie: {
    reload: { enabled: true },
    monitor: { listeners: { sink: null, logAlert: { addr: ['http://alerts.example/hook'] } } },
    defaults: { sink: { type: 'dev' }, sources: [{ type: 'file', bodyKey: 'message' }], queue: { batchSize: 100 } },
    discovery: {
      enabled: true,
      kubernetes: {
        cluster: 'east',
        containerRuntime: 'docker',
        parseStdout: true,
        rootFsCollectionEnabled: true,
        fieldsOmitEmpty: true,
        podLogDirPrefix: '/logs/pods',
        kubeletRootDir: '/data/kubelet',
        defaults: { sinkRef: 'main' },
        fields: { 'pod.name': 'pod', namespace: 'namespace' },
        k8sFields: { ip: '${_k8s.pod.ip}' },
        typeNodeFields: { node: '${_k8s.node.name}' },
      },
    },
  },
};

const workload = {
  resources: { limits: { cpu: 2 } },
  nodeSelector: { pool: 'a' },
  tolerations: [{ operator: 'Exists' }],
  timezone: 'UTC',
  extraEnvs: { REGION: 7 },
  extraArgs: { 'log.level': 'warn' },
  extraVolumes: [
    { name: 'pods', hostPath: { path: '/logs/pods' } },
    { name: 'apps', hostPath: { path: '/srv/logs' } },
    { name: 'tls', secret: { secretName: 'es-tls' } },
    { name: 'grok', configMap: { name: 'grok' } },
  ],
  extraVolumeMounts: [
    { name: 'apps', mountPath: '/host/logs' },
    { name: 'tls', mountPath: '/certs' },
  ],
};

export const daemonSetValues = { ...workload, config: loggieFile, serviceMonitor: { enabled: true, interval: '1m' } };

export const aggregatorValues = {
  ...workload,
  servicePorts: [{ port: 9196 }, { port: 6066 }, { port: 6067 }],
  aggregator: { enabled: true, replicas: 3, config: { loggie: { discovery: { kubernetes: { cluster: 'hub' } } } } },
};

export const operatorValues = {
  nodeSelector: { pool: 'b' },
  config: { sidecar: { systemConfig: 'loggie:\n  defaults:\n    sink: {type: dev}\n' } },
};
