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
      labels: {{- include "tailcar.podLabels" (list $root $selector .values.podLabels) | nindent 8 }}
      {{- with merge (dict) (.annotations | default dict) .values.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ .name }}
      enableServiceLinks: false
      securityContext: {{- include "tailcar.podSecurityContext" .values | nindent 8 }}
      containers:
        - name: {{ .component }}
          image: {{ include "tailcar.image" (list $root $image) }}
          imagePullPolicy: {{ $image.pullPolicy }}
          args: {{ append $runtime.nodeOptions (printf "/app/%s/main.js" .component) | toJson }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
            - {name: TAILCAR_LOG_LEVEL, value: {{ .values.logLevel }}}
            {{- concat .env (.values.env | default list) | toYaml | nindent 12 }}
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
          securityContext: {{- include "tailcar.securityContext" .values | nindent 12 }}
      {{- include "tailcar.spread" $selector | nindent 6 }}
      {{- include "tailcar.placement" (list .values $root.Values.webhook.imagePullSecrets) | nindent 6 }}
{{- if and .values.podDisruptionBudget (gt (int .values.replicas) 1) }}
---
{{ include "tailcar.disruptionBudget" (list . $selector) }}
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

{{/* Takes a list: the root, the selector's labels as YAML, and the component's `podLabels`. */}}
{{- define "tailcar.podLabels" -}}
{{- /* These Pods are never sent to the webhook, so they start even when it is down and fails closed. */}}
{{- $own := set (index . 1 | fromYaml) "sidecar.loggie.io/inject" "false" }}
{{- merge $own (last . | default dict) ((first .).Values.commonLabels | default dict) | toYaml }}
{{- end }}

{{/* Takes a list: the root, and an image's values. */}}
{{- define "tailcar.image" -}}
{{- $image := last . }}
{{- printf "%s:%s%s" $image.repository ($image.tag | default (first .).Chart.AppVersion) (empty $image.digest | ternary "" (printf "@%v" $image.digest)) | quote }}
{{- end }}

{{/* These two take a component's values, whose contexts are merged over the chart's own. */}}
{{- define "tailcar.podSecurityContext" -}}
{{- $own := dict "runAsNonRoot" true "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- mergeOverwrite $own (.podSecurityContext | default dict) | toYaml }}
{{- end }}

{{- define "tailcar.securityContext" -}}
{{- $own := dict "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true "capabilities" (dict "drop" (list "ALL")) }}
{{- mergeOverwrite $own (.securityContext | default dict) | toYaml }}
{{- end }}

{{/* Takes the selector's labels as YAML. */}}
{{- define "tailcar.spread" -}}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- . | nindent 8 }}
{{- end }}

{{/* Takes a list: a component's values, and its image pull Secrets. */}}
{{- define "tailcar.placement" -}}
{{- $placement := pick (first .) "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- range $key, $value := set $placement "imagePullSecrets" (last .) }}
{{- if $value }}
{{ dict $key $value | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes a list: what `tailcar.serverMetadata` takes, and the selector's labels as YAML. */}}
{{- define "tailcar.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "tailcar.serverMetadata" (first .) }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- last . | nindent 6 }}
{{- end }}
