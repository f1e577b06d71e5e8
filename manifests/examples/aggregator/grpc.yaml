# Pods send to the aggregator, and only the aggregator knows Elasticsearch. A LogConfig takes this route with
# `sinkRef: aggregator`. The chart needs the values in values.yaml.
apiVersion: loggie.io/v1beta1
kind: Sink
metadata: {name: aggregator}
spec:
  sink: |
    type: grpc
    aggregator: main
---
apiVersion: loggie.io/v1beta1
kind: Sink
metadata: {name: search}
spec:
  # No Pod is given this Sink, so a password in it stays in the aggregator.
  allowedNamespaces: ["-"]
  sink: |
    type: elasticsearch
    hosts: ["elasticsearch-master.default.svc:9200"]
    index: "pods-${fields.namespace}"
    exactlyOnce: true
---
apiVersion: loggie.io/v1beta1
kind: ClusterLogConfig
metadata: {name: from-pods}
spec:
  selector: {type: cluster, cluster: main}
  pipeline:
    sinkRef: search
    # podIdentity turns on TLS, and takes fields.namespace and fields.podname from each sender's token.
    sources: |
      - type: grpc
        name: pods
        podIdentity: true
