# The cluster's Events, read by one replica at a time. The chart needs the values in values.yaml.
apiVersion: loggie.io/v1beta1
kind: ClusterLogConfig
metadata: {name: events}
spec:
  selector: {type: cluster, cluster: main}
  pipeline:
    sources: |
      - type: kubeEvent
        name: events
    interceptors: |
      - type: transformer
        actions:
          - action: jsonDecode(body)
    sink: |
      type: elasticsearch
      hosts: ["elasticsearch-master.default.svc:9200"]
      index: kubernetes-events
      exactlyOnce: true
