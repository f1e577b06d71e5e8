# A Job in a namespace that enforces Pod Security "restricted". It completes once its last line is delivered.
# The dev sink prints events, so no backend is needed:
#   kubectl logs --namespace reports job/report --container tailcar
apiVersion: v1
kind: Namespace
metadata:
  name: reports
  labels:
    sidecar.loggie.io/injection: enabled
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: loggie.io/v1beta1
kind: LogConfig
metadata: {name: report, namespace: reports}
spec:
  selector:
    type: pod
    labelSelector: {app: report}
  pipeline:
    sources: |
      - type: file
        name: report
        paths: [stdout, /var/log/report/*.log]
    sink: |
      type: dev
      printEvents: true
---
apiVersion: batch/v1
kind: Job
metadata: {name: report, namespace: reports}
spec:
  template:
    metadata:
      labels: {app: report}
      annotations: {sidecar.loggie.io/inject: "true"}
    spec:
      restartPolicy: Never
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: report
          image: busybox
          command: [sh, -c, "echo started; seq 1 10 >/var/log/report/rows.log"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
