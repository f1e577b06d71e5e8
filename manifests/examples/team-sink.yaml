# A team sends Java logs to its own backend, with credentials from Secrets in its own namespace:
#   kubectl create secret generic logs-login --from-literal=LOGS_PASSWORD=...
#   kubectl create secret generic logs-tls --from-file=ca.crt
apiVersion: loggie.io/v1beta1
kind: LogConfig
metadata: {name: orders}
spec:
  selector:
    type: pod
    labelSelector: {app: orders}
  pipeline:
    sources: |
      - type: file
        name: app
        paths: [/var/log/orders/*.log]
        multi:
          active: true
          pattern: '^\d{4}-\d\d-\d\d'
        cleanFiles: {maxHistoryDays: 1}
    sink: |
      type: elasticsearch
      hosts: ["https://search.orders.svc:9200"]
      index: "orders-${+YYYY.MM.DD}"
      username: orders
      password: ${_env.LOGS_PASSWORD}
      tls: {caCertFiles: /tailcar/secrets/logs-tls/ca.crt}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: orders}
spec:
  selector:
    matchLabels: {app: orders}
  template:
    metadata:
      labels: {app: orders}
      annotations:
        sidecar.loggie.io/inject: "true"
        sidecar.loggie.io/env-from-secrets: logs-login
        sidecar.loggie.io/mount-secrets: logs-tls
        sidecar.loggie.io/log-volume-size-limit: 2Gi
    spec:
      containers:
        - {name: orders, image: registry.example/orders:1}
