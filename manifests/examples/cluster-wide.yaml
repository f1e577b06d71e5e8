# One config for the stdout of every Pod in the namespaces that have the label sidecar.loggie.io/injection=all.
# The password is in a Secret in tailcar's own namespace.
apiVersion: v1
kind: Secret
metadata:
  name: elasticsearch
  namespace: tailcar-system
  labels: {sidecar.loggie.io/secret: "true"}
stringData:
  password: change-me
---
apiVersion: loggie.io/v1beta1
kind: Sink
metadata: {name: central}
spec:
  sink: |
    type: elasticsearch
    hosts: ["https://elasticsearch.logging.svc:9200"]
    index: "logs-${fields.namespace}-${+YYYY.MM.DD}"
    username: tailcar
    password: ${_secret.elasticsearch.password}
---
apiVersion: loggie.io/v1beta1
kind: ClusterLogConfig
metadata: {name: stdout}
spec:
  selector:
    type: pod
  pipeline:
    sinkRef: central
    sources: |
      - type: file
        name: stdout
        paths: [stdout]
        excludeContainerPatterns: ["^istio-"]
        typePodFields:
          workload: ${_k8s.workload.kind}/${_k8s.workload.name}
        matchFields:
          labelKey: [app, app.kubernetes.io/name]
