# values.schema.json and docs/values.md are made from this file by scripts/chart-reference.ts.
# An "@schema" line adds JSON Schema keywords to the value below it.

# Only configs whose `selector.cluster` equals this name apply.
cluster: ""

# Labels for every object of the release, its Pods included.
# @schema {additionalProperties: {type: string}}
commonLabels: {}

defaults:
  # The Sink of a config that names none.
  sinkRef: ""
  # The sink when `sinkRef` is empty too. It is also merged into sinks of the same type and name.
  sink: {}
  # Interceptors that replace the built-in `metric`, `maxbytes` and `retry`.
  interceptors: []
  # Merged into every source of the same type.
  sources:
    - type: file
      timestampKey: "@timestamp"
  # Merged into every queue.
  queue: {}
  # Where the matches of every `logAlert` interceptor go: Loggie's `monitor.listeners.logAlert`.
  alertListener: {}
  # Pod metadata added to every event's `fields`. Set a key to null to leave it out.
  # @schema {additionalProperties: {type: string}}
  typePodFields:
    logconfig: ${_k8s.logconfig}
    namespace: ${_k8s.pod.namespace}
    nodename: ${_k8s.node.name}
    podname: ${_k8s.pod.name}
    containername: ${_k8s.pod.container.name}
  # Node metadata added to the `fields` of a `type: node` config's events, such as `nodename: ${_k8s.node.name}`.
  # @schema {additionalProperties: {type: string}}
  typeNodeFields: {}
  # Leave out Pod metadata that is empty.
  fieldsOmitEmpty: false

# Types that a LogConfig's own sink may not have. With `[file]`, its author cannot write into the app's volumes.
# @schema {items: {type: string}}
forbiddenSinkTypes: []

# Read paths that cannot be mounted over, such as `/app/*.log`, from the container's own filesystem.
# Such a Pod's containers then share a process namespace, so it is off unless you or the Pod choose it.
rootFsCollectionEnabled: false

# `false` keeps the runtime's wrapping around stdout that is read from the node.
parseStdout: true

stdout:
  # `relay` works in `restricted` namespaces. `node` sustains far more lines, but mounts a hostPath.
  # `agent` leaves stdout to the node's agent, and needs `agent.enabled`.
  # @schema {enum: [relay, node, agent]}
  mode: relay
  # The kubelet's `podLogsDir`, for the `node` mode and for the agent.
  podLogsDir: /var/log/pods
  # The most unsent stdout that is kept for one container, in the `relay` mode.
  # @schema {minimum: 1}
  spoolBytes: 67108864

sidecar:
  image:
    # Where the nodes pull the sidecar from. A failed pull holds up the app, so keep it close to them.
    repository: tailcar-sidecar
    # Empty: the chart's `appVersion`.
    tag: ""
    # Pins the image, such as `sha256:0123...`. The tag is then only a label.
    # @schema {pattern: "^(sha(256|512):[0-9a-f]{64,128})?$"}
    digest: ""
    # When the image is pulled.
    # @schema {enum: [Always, IfNotPresent, Never]}
    pullPolicy: IfNotPresent
  # Added beside each Pod's own, as `[{name: NAME}]`. The Secrets must exist in the Pod's namespace.
  # @schema {items: {type: object, required: [name], properties: {name: {type: string}}, additionalProperties: false}}
  imagePullSecrets: []
  # Paid in every injected Pod. A Pod's annotations override them.
  # @schema {properties: {requests: {type: object}, limits: {type: object}}, additionalProperties: false}
  resources:
    requests: {cpu: 10m, memory: 64Mi}
    limits: {cpu: "1", memory: 128Mi}
  # Further variables for every sidecar, such as a proxy's, as `[{name: NAME, value: TEXT}]`. Each Pod's spec shows them.
  # @schema {items: {type: object, required: [name], properties: {name: {type: string}, value: {type: string}}, additionalProperties: false}}
  env: []
  # The level of the sidecar's own log.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # `native` needs Kubernetes 1.29 on every node. `plain` adds an ordinary container instead.
  # @schema {enum: [native, plain]}
  mode: native
  # The longest that a sidecar waits for its sink or its config once the app has exited. A Pod's annotation overrides it.
  # @schema {minimum: 1, maximum: 86400}
  shutdownSeconds: 25
  # Annotations that Pods may not use, without their prefix, such as `[image, stdout-mode]`. They are ignored with a warning.
  # @schema {items: {type: string}}
  forbiddenAnnotations: []
  # The size limit of the emptyDir that is added for logs, such as `1Gi`. The kubelet evicts a Pod that exceeds it.
  logVolumeSizeLimit: ""
  # The first port tried for the sidecar's metrics; ports that the Pod declares are skipped. 0 serves none.
  # @schema {minimum: 0, maximum: 65535}
  metricsPort: 29196

agent:
  # Run a collector on each node, which serves ClusterLogConfigs of `type: node`. It mounts hostPaths, so the release's
  # namespace must allow privileged Pods.
  enabled: false
  # The node's directories that it can read. They are mounted read-only.
  # @schema {items: {type: string, pattern: "^/[^$]*$"}}
  hostPaths: [/var/log]
  podLogs:
    # Also collect from the Pods that have no sidecar. They need no label, annotation or restart.
    enabled: false
    # Only in these namespaces. Empty: in any.
    # @schema {items: {type: string}}
    namespaces: []
    # Never in these namespaces.
    # @schema {items: {type: string}}
    excludeNamespaces: []
  # The kubelet's `--root-dir`, under which Pods' volumes lie.
  kubeletRootDir: /var/lib/kubelet
  # Where it keeps its offsets on the node. Empty: `/var/lib/tailcar/NAMESPACE/NAME`, after the release.
  stateDir: ""
  # Loggie's database file on the node, or the URL of its registry, whose offsets are imported once.
  importOffsets: ""
  # Variables for `${_env.X}` in ClusterLogConfigs, or a proxy's, as in a container.
  # @schema {items: {type: object}}
  env: []
  # Secrets of the release's namespace to mount under `/tailcar/secrets/NAME/`, for the sinks of ClusterLogConfigs.
  # @schema {items: {type: string}}
  mountSecrets: []
  image:
    # Empty: the sidecar's. A `journald` source needs the image of the build target `agent`.
    repository: ""
    # Empty: the sidecar's.
    tag: ""
    # Pins the image. Empty: the sidecar's, if the agent has its repository and tag too.
    # @schema {pattern: "^(sha(256|512):[0-9a-f]{64,128})?$"}
    digest: ""
  # The level of the agent's own log.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # The longest that it waits for a sink when it is stopped. What is left is sent after its next start.
  # @schema {minimum: 1}
  shutdownSeconds: 10
  # Paid on every node. The memory limit also caps the number of sources.
  # @schema {properties: {requests: {type: object}, limits: {type: object}}, additionalProperties: false}
  resources:
    requests: {cpu: 20m, memory: 64Mi}
    limits: {memory: 256Mi}
  # As in a Pod.
  priorityClassName: ""
  # As in a Pod.
  # @schema {additionalProperties: {type: string}}
  nodeSelector:
    kubernetes.io/os: linux
  # As in a Pod. By default it runs on tainted nodes too.
  tolerations:
    - operator: Exists
  # As in a Pod.
  affinity: {}
  # As in a container. Where SELinux is enforced, reading the node's files needs `{type: spc_t}`.
  seLinuxOptions: {}
  # As in a Pod.
  podSecurityContext: {}
  # Merged over the container's own, which runs as root with `DAC_READ_SEARCH` and a read-only root.
  securityContext: {}
  # Added to the agent's Pods.
  podAnnotations: {}
  # Added to the agent's Pods.
  podLabels: {}

# The aggregators by name, such as `{main: {replicas: 2}}`. Each runs the sidecar's image, and takes any key of `aggregatorDefaults`.
# @schema {propertyNames: {pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"}, additionalProperties: {$ref: "#/properties/aggregatorDefaults"}}
aggregators: {}

aggregatorDefaults:
  # Each uses about one core at most. With autoscaling, this is the least number.
  # @schema {minimum: 0}
  replicas: 2
  # The port of its Service `<release>-NAME`, on which its `grpc` source should listen.
  # @schema {minimum: 1, maximum: 65535}
  port: 6066
  # The ports of further `grpc` sources, for the Service and the NetworkPolicy.
  # @schema {uniqueItems: true, items: {type: integer, minimum: 1, maximum: 65535}}
  extraPorts: []
  # Let it read the cluster's Events, which only a `kubeEvent` source needs.
  readEvents: true
  autoscaling:
    # Add a HorizontalPodAutoscaler. It needs a metrics server.
    enabled: false
    # With a Kafka source, replicas beyond the number of partitions are idle.
    # @schema {minimum: 1}
    maxReplicas: 10
    # Replicas are added while they use more than this on average. Keep it well below one core.
    cpuPerReplica: 600m
  # The memory limit sets how many senders stay connected, and how much a replica holds. Past that, senders wait.
  # @schema {properties: {requests: {type: object}, limits: {type: object}}, additionalProperties: false}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 512Mi}
  # The longest that it waits for a sink when it is stopped. What is left is sent again, to another replica.
  # @schema {minimum: 1}
  shutdownSeconds: 25
  # The level of its own log.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # With `certificates.mode: existingSecret`: a Secret like the webhook's, from the same CA, for `<release>-NAME.NAMESPACE.svc`.
  existingSecret: ""
  # With `networkPolicy.enabled`: who may send to it besides sidecars and agents, as a NetworkPolicy's `from`.
  senders: []
  # Variables for `${_env.X}` in its configs, or a proxy's, as in a container.
  # @schema {items: {type: object}}
  env: []
  # Secrets of the release's namespace to mount under `/tailcar/secrets/NAME/`.
  # @schema {items: {type: string}}
  mountSecrets: []
  # As in a Pod, such as for a `file` sink.
  volumes: []
  # As in a container.
  volumeMounts: []
  # Added to its ServiceAccount, such as for a cloud identity.
  serviceAccountAnnotations: {}
  # Evict one replica at a time. Applies with two replicas or more, or with autoscaling.
  podDisruptionBudget: true
  # As in a Pod.
  priorityClassName: ""
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod. Replicas prefer different nodes even without it.
  affinity: {}
  # Added to its Pods.
  podAnnotations: {}
  # Added to its Pods.
  podLabels: {}
  # Merged over the Pods' own, which has `runAsNonRoot` and the runtime's seccomp profile.
  podSecurityContext: {}
  # Merged over the container's own, which has no capabilities, no privilege escalation and a read-only root.
  securityContext: {}

webhook:
  image:
    # The image of the webhook and the relay.
    repository: tailcar-webhook
    # Empty: the chart's `appVersion`.
    tag: ""
    # Pins the image, such as `sha256:0123...`. The tag is then only a label.
    # @schema {pattern: "^(sha(256|512):[0-9a-f]{64,128})?$"}
    digest: ""
    # When the image is pulled.
    # @schema {enum: [Always, IfNotPresent, Never]}
    pullPolicy: IfNotPresent
  # For all of the release's own Pods, as `[{name: NAME}]`.
  imagePullSecrets: []
  # Two keep admission and config serving up through a node drain.
  # @schema {minimum: 0}
  replicas: 2
  # What happens to a Pod that asks for a sidecar while no replica answers. `Ignore` starts it without one, and its
  # LogConfig names it later. `Fail` refuses it, which suits logs that must never be missed.
  # @schema {enum: [Ignore, Fail]}
  failurePolicy: Ignore
  # How long the API server waits for a reply. A webhook that hangs delays each such Pod by this much.
  # @schema {minimum: 1, maximum: 30}
  timeoutSeconds: 10
  # Never injected and never sent a config, whatever their labels say.
  # @schema {items: {type: string}}
  excludeNamespaces: [kube-system]
  admission:
    # Keep the Pods' port 8443 for admission, and serve sidecars on 8444. A NetworkPolicy can then keep tenants from the hooks.
    ownPort: false
    # With `ownPort`: CA certificates as PEM. The hooks then answer only an API server that shows a client certificate from one.
    clientCa: ""
  validation:
    # Refuse a broken LogConfig, ClusterLogConfig, Sink or Interceptor at `kubectl apply`.
    enabled: true
    # `Ignore` lets configs be applied while the webhook is down. A broken one then shows in its status.
    # @schema {enum: [Ignore, Fail]}
    failurePolicy: Ignore
    # A label selector for the objects to check. Use it to leave out those that only a Loggie agent reads.
    objectSelector: {}
  # The level of the webhook's log.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # No CPU limit, since throttling would delay Pod creation. The request suits 1,000 sidecars for each replica, and the limit 5,000 twice over.
  # @schema {properties: {requests: {type: object}, limits: {type: object}}, additionalProperties: false}
  resources:
    requests: {cpu: 50m, memory: 384Mi}
    limits: {memory: 2Gi}
  # Keep a replica through voluntary evictions. Applies with two replicas or more.
  podDisruptionBudget: true
  # As in a Pod.
  priorityClassName: ""
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod. Replicas prefer different nodes even without it.
  affinity: {}
  # Added to the webhook's Pods.
  podAnnotations: {}
  # Added to the webhook's Pods.
  podLabels: {}
  # Further variables, as in a container.
  # @schema {items: {type: object}}
  env: []
  # Merged over the Pods' own, which has `runAsNonRoot` and the runtime's seccomp profile.
  podSecurityContext: {}
  # Merged over the container's own, which has no capabilities, no privilege escalation and a read-only root.
  securityContext: {}

relay:
  # The relay holds the only ServiceAccount that may read Pods' logs. Turning it off needs another `stdout.mode`.
  enabled: true
  # Sidecars resume on another replica when one stops.
  # @schema {minimum: 0}
  replicas: 2
  # The most log streams that one replica serves: one for each container whose stdout is collected.
  # @schema {minimum: 1}
  maxStreams: 5000
  # The level of the relay's log.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # Memory grows with the number of streams.
  # @schema {properties: {requests: {type: object}, limits: {type: object}}, additionalProperties: false}
  resources:
    requests: {cpu: 50m, memory: 96Mi}
    limits: {memory: 1Gi}
  # Keep a replica through voluntary evictions. Applies with two replicas or more.
  podDisruptionBudget: true
  # As in a Pod.
  priorityClassName: ""
  # As in a Pod.
  nodeSelector: {}
  # As in a Pod.
  tolerations: []
  # As in a Pod. Replicas prefer different nodes even without it.
  affinity: {}
  # Added to the relay's Pods.
  podAnnotations: {}
  # Added to the relay's Pods.
  podLabels: {}
  # Further variables, as in a container.
  # @schema {items: {type: object}}
  env: []
  # Merged over the Pods' own, which has `runAsNonRoot` and the runtime's seccomp profile.
  podSecurityContext: {}
  # Merged over the container's own, which has no capabilities, no privilege escalation and a read-only root.
  securityContext: {}

certificates:
  # Who issues the serving certificates: the webhook itself, cert-manager, or you.
  # @schema {enum: [selfManaged, certManager, existingSecret]}
  mode: selfManaged
  # The CA's life. A Pod's spec holds the CA it was created with, so keep this far longer than any Pod lives.
  # @schema {minimum: 30}
  caDays: 3650
  # The serving certificate's life. It is renewed, as is the CA, when a third is left.
  # @schema {minimum: 1}
  servingDays: 365
  # For `existingSecret`: a Secret in the release namespace with `tls.crt`, `tls.key` and `ca.crt`.
  existingSecret: ""
  # For `existingSecret`: a like Secret for the relay. Empty: the relay reads the webhook's, and so could pass for it.
  existingRelaySecret: ""
  # Unless `selfManaged`: the CA certificates as PEM, for the chart to write. The webhook then may not change its configurations.
  caBundle: ""
  # For `certManager`: the same, with its CA injector writing them.
  caInjector: false
  # For `certManager`: your issuer, as `{name, kind, group}`. It must fill in `ca.crt`. Empty: the chart adds a CA.
  # @schema {properties: {name: {type: string}, kind: {type: string}, group: {type: string}}, additionalProperties: false}
  issuerRef: {}

networkPolicy:
  # Let only the API server, opted-in namespaces and the peers below reach the webhook, the relay and the aggregators.
  enabled: false
  # Where the API server calls from, as a NetworkPolicy's `from`, such as `[{ipBlock: {cidr: 10.0.0.0/28}}]`. Required.
  apiServer: []
  # Further sources of sidecars' requests, likewise. Pods with `hostNetwork` call from their nodes' addresses.
  sidecars: []
  # Who may read the metrics, likewise. Empty: nobody.
  monitoring: []

monitoring:
  podMonitor:
    # Add PodMonitors for the release's own Pods and for the sidecars. Needs the Prometheus Operator.
    enabled: false
    # Scrape the sidecars too. Each is one more target.
    sidecars: true
    # How often to scrape.
    interval: 30s
    # The labels by which your Prometheus selects PodMonitors.
    labels: {}
  alerts:
    # Add a PrometheusRule with the alerts. Needs the Prometheus Operator.
    enabled: false
    # The labels by which your Prometheus selects rules.
    labels: {}
  dashboard:
    # Add a ConfigMap with the Grafana dashboard.
    enabled: false
    # The labels by which Grafana's dashboard loader finds it.
    # @schema {additionalProperties: {type: string}}
    labels:
      grafana_dashboard: "1"

crds:
  # Install and upgrade the four CRDs. Uninstalling keeps them, and CRDs that another owner installed are left alone.
  install: true
