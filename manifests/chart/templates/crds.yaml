{{- /* Templates rather than crds/, which Helm never upgrades. */}}
{{- if .Values.crds.install }}
{{- $foreign := include "tailcar.foreignCrds" . | fromJsonArray }}
{{- range list
  (dict "kind" "LogConfig" "scope" "Namespaced" "shortNames" (list "lgc") "version" "logConfig")
  (dict "kind" "ClusterLogConfig" "scope" "Cluster" "shortNames" (list "clgc") "version" "logConfig")
  (dict "kind" "Sink" "scope" "Cluster" "version" "sink")
  (dict "kind" "Interceptor" "scope" "Cluster" "shortNames" (list "icp") "version" "interceptor") }}
{{- $plural := printf "%ss" (lower .kind) }}
{{- if not (has $plural $foreign) }}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: {{ $plural }}.loggie.io
  labels: {{- include "tailcar.labels" $ | nindent 4 }}
  annotations:
    # Deleting a CRD deletes every object of its kind.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
    # Stated here so that a CRD applied from `helm template` belongs to the release too.
    meta.helm.sh/release-name: {{ $.Release.Name | quote }}
    meta.helm.sh/release-namespace: {{ $.Release.Namespace | quote }}
spec:
  group: loggie.io
  scope: {{ .scope }}
  names:
    kind: {{ .kind }}
    listKind: {{ .kind }}List
    plural: {{ $plural }}
    singular: {{ lower .kind }}
    {{- with .shortNames }}
    shortNames: {{ toJson . }}
    {{- end }}
  versions:
    - name: v1beta1
      served: true
      storage: true
      {{- include (printf "tailcar.crd.%s" .version) $ | nindent 6 }}
{{- end }}
{{- end }}
{{- end }}
