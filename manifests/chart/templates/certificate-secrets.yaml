{{- /* Empty, for the webhook to fill. The right to create Secrets would get it the token of any ServiceAccount here. */}}
{{- if eq .Values.certificates.mode "selfManaged" }}
{{- $name := include "tailcar.certificateSecret" . }}
{{- $existing := lookup "v1" "Secret" .Release.Namespace $name }}
{{- /* Version 0.1.0 created the Secret itself, and Helm refuses to take over what it did not make. */}}
{{- if or (not $existing) (eq (dig "metadata" "annotations" "meta.helm.sh/release-name" "" $existing) .Release.Name) }}
apiVersion: v1
kind: Secret
{{ include "tailcar.serverMetadata" (dict "root" . "component" "webhook" "name" $name) }}
  annotations:
    # Running sidecars trust no other CA, so a later install must find this one.
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Delete=false,Prune=false
{{- end }}
{{- if .Values.relay.enabled }}
---
apiVersion: v1
kind: Secret
{{ include "tailcar.serverMetadata" (dict "root" . "component" "relay" "name" (include "tailcar.relayCertificateSecret" .)) }}
{{- end }}
{{- range include "tailcar.aggregators" . | fromJson }}
---
apiVersion: v1
kind: Secret
{{ include "tailcar.serverMetadata" (dict "root" $ "component" "aggregator" "name" .secret) }}
{{- end }}
{{- end }}
