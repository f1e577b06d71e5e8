# Tomcat's stdout and log files, sent to Elasticsearch. Adapted from the walk-through in Loggie's user guide.
# The namespace must opt in first:
#   kubectl label namespace default sidecar.loggie.io/injection=enabled
apiVersion: loggie.io/v1beta1
kind: Sink
metadata: {name: default}
spec:
  sink: |
    type: elasticsearch
    index: "loggie"
    hosts: ["elasticsearch-master.default.svc:9200"]
---
apiVersion: loggie.io/v1beta1
kind: Interceptor
metadata: {name: default}
spec:
  interceptors: |
    - type: rateLimit
      qps: 90000
---
apiVersion: loggie.io/v1beta1
kind: LogConfig
metadata: {name: tomcat, namespace: default}
spec:
  selector:
    type: pod
    labelSelector: {app: tomcat}
  pipeline:
    sources: |
      - type: file
        name: common
        paths:
          - stdout
          - /usr/local/tomcat/logs/*.log
    sinkRef: default
    interceptorRef: default
---
# Logs on an emptyDir of the app's own.
apiVersion: apps/v1
kind: Deployment
metadata: {name: tomcat, namespace: default}
spec:
  replicas: 1
  selector:
    matchLabels: {app: tomcat, logs: emptydir}
  template:
    metadata:
      labels: {app: tomcat, logs: emptydir}
      annotations: {sidecar.loggie.io/inject: "true"}
    spec:
      containers:
        - name: tomcat
          image: tomcat
          volumeMounts:
            - {name: log, mountPath: /usr/local/tomcat/logs}
      volumes:
        - {name: log, emptyDir: {}}
---
# Logs on a hostPath, kept apart per Pod. /data/log must exist on the node.
apiVersion: apps/v1
kind: Deployment
metadata: {name: tomcat-hostpath, namespace: default}
spec:
  replicas: 2
  selector:
    matchLabels: {app: tomcat, logs: hostpath}
  template:
    metadata:
      labels: {app: tomcat, logs: hostpath}
      annotations: {sidecar.loggie.io/inject: "true"}
    spec:
      containers:
        - name: tomcat
          image: tomcat
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
          volumeMounts:
            - {name: datalog, mountPath: /usr/local/tomcat/logs, subPathExpr: $(NAMESPACE)/$(POD_NAME)}
      volumes:
        - {name: datalog, hostPath: {path: /data/log, type: ""}}
---
# No volume at all: the webhook adds one.
apiVersion: apps/v1
kind: Deployment
metadata: {name: tomcat-bare, namespace: default}
spec:
  replicas: 1
  selector:
    matchLabels: {app: tomcat, logs: none}
  template:
    metadata:
      labels: {app: tomcat, logs: none}
      annotations: {sidecar.loggie.io/inject: "true"}
    spec:
      containers:
        - {name: tomcat, image: tomcat}
