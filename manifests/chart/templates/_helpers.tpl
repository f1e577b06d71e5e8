{{/* The prefix of every object's name, short enough for the longest suffix. */}}
{{- define "tailcar.name" -}}
{{- contains "tailcar" .Release.Name | ternary .Release.Name (printf "%s-tailcar" .Release.Name) | trunc 50 | trimSuffix "-" -}}
{{- end }}

{{- define "tailcar.webhookHost" -}}
{{ include "tailcar.name" . }}.{{ .Release.Namespace }}.svc
{{- end }}

{{- define "tailcar.relayHost" -}}
{{ include "tailcar.name" . }}-relay.{{ .Release.Namespace }}.svc
{{- end }}

{{- define "tailcar.releaseLabels" -}}
app.kubernetes.io/name: tailcar
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "tailcar.labels" -}}
{{ include "tailcar.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- range $key, $value := omit (.Values.commonLabels | default dict) "app.kubernetes.io/name" "app.kubernetes.io/instance" "app.kubernetes.io/version" "app.kubernetes.io/managed-by" "app.kubernetes.io/component" "sidecar.loggie.io/aggregator" }}
{{ quote $key }}: {{ quote $value }}
{{- end }}
{{- end }}

{{/* Takes a list: the root, and more labels. */}}
{{- define "tailcar.labelsWith" -}}
{{ merge (include "tailcar.labels" (first .) | fromYaml) (last .) | toYaml }}
{{- end }}

{{/* What the webhook knows of the values; src/cluster/settings.ts is the reader. */}}
{{- define "tailcar.settings" -}}
{{- $settings := pick .Values "cluster" "defaults" "forbiddenSinkTypes" "rootFsCollectionEnabled" "parseStdout" "stdout" "sidecar" | deepCopy }}
{{- $_ := set $settings.sidecar.image "tag" (.Values.sidecar.image.tag | default .Chart.AppVersion) }}
{{- $_ := set $settings "objectSelector" .Values.webhook.validation.objectSelector }}
{{- $_ := set $settings "webhook" (dict "excludeNamespaces" (.Values.webhook.excludeNamespaces | default list)) }}
{{- if (.Values.agent).enabled }}
{{- $agent := pick .Values.agent "enabled" "hostPaths" "kubeletRootDir" "podLogs" }}
{{- $_ := set $settings "agent" (set $agent "daemonSet" (printf "%s-agent" (include "tailcar.name" .))) }}
{{- end }}
{{- $aggregators := dict }}
{{- range $name, $one := include "tailcar.aggregators" . | fromJson }}
{{- $_ := set $aggregators $name (set (pick $one "host" "port" "readEvents") "serviceAccount" $one.account) }}
{{- end }}
{{- with $aggregators }}
{{- $_ := set $settings "aggregators" . }}
{{- end }}
{{- $config := printf "https://%s" (include "tailcar.webhookHost" .) }}
{{- $relay := printf "https://%s" (include "tailcar.relayHost" .) }}
{{- set $settings "urls" (dict "config" $config "relay" $relay) | toJson }}
{{- end }}

{{- define "tailcar.certificateSecret" -}}
{{- if eq .Values.certificates.mode "existingSecret" }}
{{- required "certificates.mode=existingSecret needs the Secret's name in certificates.existingSecret" .Values.certificates.existingSecret }}
{{- else }}
{{- include "tailcar.name" . }}-{{ eq .Values.certificates.mode "certManager" | ternary "issued-tls" "tls" }}
{{- end }}
{{- end }}

{{- define "tailcar.relayCertificateSecret" -}}
{{- if eq .Values.certificates.mode "existingSecret" }}
{{- .Values.certificates.existingRelaySecret | default (include "tailcar.certificateSecret" .) }}
{{- else }}
{{- include "tailcar.name" . }}-relay-{{ eq .Values.certificates.mode "certManager" | ternary "issued-tls" "tls" }}
{{- end }}
{{- end }}

{{/* Not empty if the webhook sets caBundle itself, for which it needs the right to change its configurations. */}}
{{- define "tailcar.publishesBundle" -}}
{{- with .Values.certificates }}
{{- if and .caBundle (eq .mode "selfManaged") }}
{{- fail "certificates.caBundle needs another certificates.mode: a self-managed CA is not known in advance" }}
{{- else if and .caInjector (or .caBundle (ne .mode "certManager")) }}
{{- fail "certificates.caInjector needs certificates.mode=certManager, and no certificates.caBundle" }}
{{- else if not (or .caBundle .caInjector) }}true{{ end }}
{{- end }}
{{- end }}

{{- define "tailcar.webhookMetadata" -}}
metadata:
  name: {{ include "tailcar.name" . }}
  labels: {{- include "tailcar.labels" . | nindent 4 }}
  {{- if .Values.certificates.caInjector }}
  annotations:
    cert-manager.io/inject-ca-from: {{ .Release.Namespace }}/{{ include "tailcar.name" . }}
  {{- end }}
{{- end }}

{{- define "tailcar.clientConfig" -}}
{{- with .root.Values.certificates.caBundle -}}
caBundle: {{ b64enc . }}
{{- else -}}
# caBundle is set in the cluster, so that rendering needs no key and an upgrade leaves it alone.
{{- end }}
service:
  name: {{ include "tailcar.name" .root }}
  namespace: {{ .root.Release.Namespace | quote }}
  path: {{ .path }}
  port: {{ (.root.Values.webhook.admission).ownPort | default false | ternary 8443 443 }}
{{- end }}
