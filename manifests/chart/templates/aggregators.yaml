{{- range $name, $one := include "tailcar.aggregators" . | fromJson }}
{{- $workload := dict "root" $ "component" "aggregator" "name" $one.service }}
{{- $selector := include "tailcar.aggregatorSelector" (list $ $name) }}
{{- $image := $.Values.sidecar.image }}
---
apiVersion: v1
kind: Service
{{ include "tailcar.serverMetadata" $workload }}
spec:
  # Headless, so that a sender learns each ready replica's address and spreads its batches over all.
  clusterIP: None
  selector: {{- $selector | nindent 4 }}
  ports:
    - {name: grpc, port: {{ int $one.port }}}
    {{- range $one.extraPorts }}
    - {name: tcp-{{ int . }}, port: {{ int . }}}
    {{- end }}
---
# It needs no disk, since it acknowledges nothing that its sinks have not settled.
apiVersion: apps/v1
kind: Deployment
{{ include "tailcar.serverMetadata" $workload }}
    sidecar.loggie.io/aggregator: {{ quote $name }}
spec:
  {{- if not $one.autoscaling.enabled }}
  replicas: {{ int $one.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- include "tailcar.podLabels" (list $ $selector $one.podLabels) | nindent 8 }}
      {{- with $one.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ $one.account }}
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add $one.shutdownSeconds 5 }}
      securityContext: {{- include "tailcar.podSecurityContext" $one | nindent 8 }}
      containers:
        - name: aggregator
          image: {{ include "tailcar.image" (list $ $image) }}
          imagePullPolicy: {{ $image.pullPolicy }}
          command: [node, /app/aggregator/main.js]
          env:
            - {name: TAILCAR_POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: TAILCAR_POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
            - {name: TAILCAR_NODE_NAME, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}
            - {name: TAILCAR_AGGREGATOR, value: {{ quote $name }}}
            - {name: TAILCAR_WORKLOAD_NAME, value: {{ $one.service }}}
            - {name: TAILCAR_CONFIG_URL, value: {{ printf "https://%s" (include "tailcar.webhookHost" $) | quote }}}
            - {name: TAILCAR_LOG_LEVEL, value: {{ $one.logLevel }}}
            - {name: TAILCAR_METRICS_PORT, value: "9196"}
            - {name: TAILCAR_PROBE_PORT, value: "9197"}
            - {name: TAILCAR_SHUTDOWN_SECONDS, value: {{ int $one.shutdownSeconds | quote }}}
            # Also while there are no agents, or the first of them would meet replicas that take it for a sidecar.
            - {name: TAILCAR_AGENT_ACCOUNT, value: {{ printf "%s/%s-agent" $.Release.Namespace (include "tailcar.name" $) | quote }}}
            {{- with $one.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: grpc, containerPort: {{ int $one.port }}}
            - {name: metrics, containerPort: 9196}
            - {name: probes, containerPort: 9197}
          # Ready once it has its config. The startup probe notices that sooner.
          startupProbe:
            httpGet: {path: /readyz, port: probes}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 600
          readinessProbe:
            httpGet: {path: /readyz, port: probes}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: probes}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml $one.resources | nindent 12 }}
          securityContext: {{- include "tailcar.securityContext" $one | nindent 12 }}
          volumeMounts:
            - {name: state, mountPath: /tailcar/state}
            - {name: token, mountPath: /tailcar/token, readOnly: true}
            - {name: tls, mountPath: /tailcar/tls, readOnly: true}
            {{- range $index, $secret := $one.mountSecrets }}
            - {name: secret-{{ $index }}, mountPath: {{ printf "/tailcar/secrets/%s" $secret | quote }}, readOnly: true}
            {{- end }}
            {{- with $one.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        # In memory, since the cached config holds the backends' passwords.
        - {name: state, emptyDir: {medium: Memory}}
        - name: token
          projected:
            sources:
              - serviceAccountToken: {path: token, audience: sidecar.loggie.io}
        # Naming the keys makes the Pod wait for them.
        - name: tls
          secret:
            secretName: {{ quote $one.secret }}
            items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}, {key: ca.crt, path: ca.crt}]
        {{- range $index, $secret := $one.mountSecrets }}
        - {name: secret-{{ $index }}, secret: {secretName: {{ quote $secret }}}}
        {{- end }}
        {{- with $one.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- include "tailcar.spread" $selector | nindent 6 }}
      {{- include "tailcar.placement" (list $one (concat $.Values.webhook.imagePullSecrets $.Values.sidecar.imagePullSecrets | uniq)) | nindent 6 }}
{{- if and $one.podDisruptionBudget (or $one.autoscaling.enabled (gt (int $one.replicas) 1)) }}
---
{{ include "tailcar.disruptionBudget" (list $workload $selector) }}
{{- end }}
{{- if $one.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "tailcar.serverMetadata" $workload }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: {{ $one.service }}}
  minReplicas: {{ int $one.replicas }}
  maxReplicas: {{ int $one.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: AverageValue, averageValue: {{ quote $one.autoscaling.cpuPerReplica }}}}
{{- end }}
{{- end }}
