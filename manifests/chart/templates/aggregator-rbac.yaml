{{- range $one := include "tailcar.aggregators" . | fromJson }}
---
apiVersion: v1
kind: ServiceAccount
{{ include "tailcar.serverMetadata" (dict "root" $ "component" "aggregator" "name" $one.account) }}
{{- with $one.serviceAccountAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
{{- end }}
---
{{ include "tailcar.boundRole" (dict "root" $ "kind" "ClusterRole" "name" $one.account) }}
rules:
  # To learn which Pod a sender is.
  - apiGroups: [authentication.k8s.io]
    resources: [tokenreviews]
    verbs: [create]
  {{- if $one.readEvents }}
  - apiGroups: [""]
    resources: [events]
    verbs: [list, watch]
  {{- end }}
---
{{ include "tailcar.boundRole" (dict "root" $ "kind" "Role" "name" $one.account) }}
rules:
  # For the sources that run on one replica at a time. Their names come from configs, which RBAC cannot foresee.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
{{- end }}
