{{/*
The objects that run one HTTPS server, the webhook or the relay.
Takes root, component, name, values (that component's), env (a list) and optionally annotations.
*/}}
{{- define "tailcar.server" -}}
{{- $root := .root }}
{{- $image := $root.Values.webhook.image }}
{{- $runtime := get ($root.Files.Get "files/runtime.yaml" | fromYaml) .component }}
{{- $selector := printf "%s\napp.kubernetes.io/component: %s" (include "tailcar.releaseLabels" $root) .component }}
apiVersion: v1
kind: ServiceAccount
{{ include "tailcar.serverMetadata" . }}
---
apiVersion: v1
kind: Service
{{ include "tailcar.serverMetadata" . }}
spec:
  selector: {{- $selector | nindent 4 }}
  ports:
    - {name: https, port: 443, targetPort: https}
    {{- if eq .component "webhook" }}
    # By number, so that it reaches old and new replicas alike while admission gets its own port.
    - {name: admission, port: 8443, targetPort: 8443}
    {{- end }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "tailcar.serverMetadata" . }}
spec:
  replicas: {{ .values.replicas }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 100%}
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      labels:
        {{- $selector | nindent 8 }}
        # Never sent to the webhook, so these Pods start even when it is down and fails closed.
        sidecar.loggie.io/inject: "false"
        {{- with .values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with merge (dict) (.annotations | default dict) .values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ .name }}
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: {{ .component }}
          image: {{ printf "%s:%s" $image.repository ($image.tag | default $root.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $image.pullPolicy }}
          args: {{ append $runtime.nodeOptions (printf "/app/%s/main.js" .component) | toJson }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
            - {name: TAILCAR_LOG_LEVEL, value: {{ .values.logLevel }}}
            {{- toYaml .env | nindent 12 }}
          ports:
            {{- if (.values.admission).ownPort }}
            - {name: admission, containerPort: 8443}
            - {name: https, containerPort: 8444}
            {{- else }}
            - {name: https, containerPort: 8443}
            {{- end }}
            - {name: metrics, containerPort: 9090}
          # Ready once it has a certificate and its watches have synced. The startup probe notices that sooner.
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 600
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml .values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- $selector | nindent 14 }}
      {{- $placement := pick .values "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- range $key, $value := set $placement "imagePullSecrets" $root.Values.webhook.imagePullSecrets }}
      {{- if $value }}
      {{- dict $key $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- if and .values.podDisruptionBudget (gt (int .values.replicas) 1) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "tailcar.serverMetadata" . }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $selector | nindent 6 }}
{{- end }}
{{- end }}

{{- define "tailcar.serverMetadata" -}}
metadata:
  name: {{ .name }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels:
    {{- include "tailcar.labels" .root | nindent 4 }}
    app.kubernetes.io/component: {{ .component }}
{{- end }}

{{/* A ClusterRole or Role, less its rules, bound to a ServiceAccount of the same name. Takes root, kind and name. */}}
{{- define "tailcar.boundRole" -}}
{{- $metadata := dict "name" .name "labels" (include "tailcar.labels" .root | fromYaml) }}
{{- if eq .kind "Role" }}
{{- $_ := set $metadata "namespace" .root.Release.Namespace }}
{{- end -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}Binding
metadata: {{- toYaml $metadata | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ .kind }}, name: {{ .name }}}
subjects:
  - {kind: ServiceAccount, name: {{ .name }}, namespace: {{ .root.Release.Namespace | quote }}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}
metadata: {{- toYaml $metadata | nindent 2 }}
{{- end }}
