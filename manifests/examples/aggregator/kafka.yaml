# Pods write to Kafka, and the aggregator's replicas share the topic's partitions. A LogConfig takes this route with
# `sinkRef: kafka`. The chart needs the values in values.yaml.
apiVersion: loggie.io/v1beta1
kind: Sink
metadata: {name: kafka}
spec:
  sink: |
    type: kafka
    brokers: ["kafka.default.svc:9092"]
    topic: logs
    exactlyOnce: true
---
apiVersion: loggie.io/v1beta1
kind: ClusterLogConfig
metadata: {name: from-kafka}
spec:
  selector: {type: cluster, cluster: main}
  pipeline:
    # restoreEvents gives each event back the fields that its Pod sent.
    sources: |
      - type: kafka
        name: logs
        brokers: ["kafka.default.svc:9092"]
        topics: ["^logs$"]
        groupId: tailcar
        autoOffsetReset: earliest
        restoreEvents: true
    sink: |
      type: elasticsearch
      hosts: ["elasticsearch-master.default.svc:9200"]
      index: "queued-${fields.namespace}"
      exactlyOnce: true
