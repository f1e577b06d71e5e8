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

{{/* The part of certs/settings.ts that webhook and relay share. */}}
{{- define "tailcar.certificateSettings" -}}
namespace: {{ .Release.Namespace | quote }}
secretName: {{ include "tailcar.certificateSecret" . | quote }}
dnsNames:
  - {{ include "tailcar.webhookHost" . }}
  {{- if .Values.relay.enabled }}
  - {{ include "tailcar.relayHost" . }}
  {{- end }}
{{- end }}

{{- define "tailcar.clientConfig" -}}
# No caBundle: the webhook sets it, so that rendering needs no key and an upgrade leaves it alone.
service:
  name: {{ include "tailcar.name" .root }}
  namespace: {{ .root.Release.Namespace | quote }}
  path: {{ .path }}
  port: 443
{{- end }}
