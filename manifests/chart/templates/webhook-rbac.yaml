{{- $name := include "tailcar.name" . -}}
{{ include "tailcar.boundRole" (dict "root" . "kind" "ClusterRole" "name" $name) }}
rules:
  - apiGroups: [loggie.io]
    resources: [logconfigs, clusterlogconfigs, sinks, interceptors]
    verbs: [list, watch]
  # Those of a namespace are read when it opts in.
  - apiGroups: [loggie.io]
    resources: [logconfigs]
    verbs: [get]
  - apiGroups: [loggie.io]
    resources: [logconfigs/status, clusterlogconfigs/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [namespaces, pods]
    verbs: [get, list, watch]
  # A Job's deadline is not in its Pods.
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [get]
  # So that the sidecar's resources fit what the namespace demands.
  - apiGroups: [""]
    resources: [limitranges, resourcequotas]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [get, create, update]
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  {{- if (.Values.agent).enabled }}
  # Agents have no rights of their own, and are told of their Node's labels and of where their Pods' claims lie.
  - apiGroups: [""]
    resources: [nodes{{ if .Values.agent.podLogs.enabled }}, persistentvolumeclaims, persistentvolumes{{ end }}]
    verbs: [list, watch]
  {{- end }}
  {{- if include "tailcar.publishesBundle" . }}
  # To keep caBundle current. RBAC cannot narrow a patch to one field.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [{{ $name }}]
    verbs: [get, patch]
  {{- end }}
---
{{ include "tailcar.boundRole" (dict "root" . "kind" "Role" "name" $name) }}
rules:
  # For ${_secret.NAME.KEY}. RBAC cannot select by label, so give the release a namespace of its own.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [list, watch]
  {{- if (.Values.agent).enabled }}
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [{{ $name }}-agent-ca]
    verbs: [get, patch]
  {{- end }}
  {{- $issues := eq .Values.certificates.mode "selfManaged" }}
  - apiGroups: [""]
    resources: [secrets]
    resourceNames:
      - {{ include "tailcar.certificateSecret" . | quote }}
      {{- if and $issues .Values.relay.enabled }}
      - {{ include "tailcar.relayCertificateSecret" . | quote }}
      {{- end }}
      {{- if $issues }}
      {{- range include "tailcar.aggregators" . | fromJson }}
      - {{ quote .secret }}
      {{- end }}
      {{- end }}
    verbs: {{ $issues | ternary "[get, update]" "[get]" }}
