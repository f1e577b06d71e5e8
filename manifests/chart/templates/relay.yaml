{{- if .Values.relay.enabled }}
{{- $name := printf "%s-relay" (include "tailcar.name" .) }}
{{- $secret := include "tailcar.relayCertificateSecret" . }}
{{- $certificates := dict "namespace" .Release.Namespace "secretName" $secret "dnsNames" (list (include "tailcar.relayHost" .)) }}
{{- $env := list
  (dict "name" "TAILCAR_RELAY_MAX_STREAMS" "value" (int .Values.relay.maxStreams | toString))
  (dict "name" "TAILCAR_CERTIFICATES" "value" (toJson $certificates)) }}
{{- include "tailcar.server" (dict "root" . "component" "relay" "name" $name "values" .Values.relay "env" $env) }}
---
{{ include "tailcar.boundRole" (dict "root" . "kind" "ClusterRole" "name" $name) }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods/log]
    verbs: [get]
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
---
{{ include "tailcar.boundRole" (dict "root" . "kind" "Role" "name" $name) }}
rules:
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [{{ quote $secret }}]
    verbs: [get]
{{- else if eq .Values.stdout.mode "relay" }}
{{- fail "relay.enabled=false leaves stdout unread: set stdout.mode=node as well, or stdout.mode=agent" }}
{{- end }}
