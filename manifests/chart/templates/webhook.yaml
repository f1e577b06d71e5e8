{{- if and (eq .Values.sidecar.mode "native") (semverCompare "<1.29.0-0" .Capabilities.KubeVersion.Version) }}
{{- fail (printf "native sidecars need Kubernetes 1.29, also on every node, and this is %s: set sidecar.mode=plain" .Capabilities.KubeVersion.Version) }}
{{- end }}
{{- $name := include "tailcar.name" . }}

{{- $certificates := dict "namespace" .Release.Namespace "secretName" (include "tailcar.certificateSecret" .) "dnsNames" (list (include "tailcar.webhookHost" .)) }}
{{- if include "tailcar.publishesBundle" . }}
{{- $_ := set $certificates "publish" (dict "mutating" $name) }}
{{- if .Values.webhook.validation.enabled }}
{{- $_ := set $certificates.publish "validating" $name }}
{{- end }}
{{- end }}
{{- if eq .Values.certificates.mode "selfManaged" }}
{{- $_ := set $certificates "issue" (pick .Values.certificates "caDays" "servingDays") }}
{{- if .Values.relay.enabled }}
{{- $_ := set $certificates "relay" (dict "secretName" (include "tailcar.relayCertificateSecret" .) "dnsNames" (list (include "tailcar.relayHost" .))) }}
{{- end }}
{{- range include "tailcar.aggregators" . | fromJson }}
{{- $_ := set $certificates "aggregators" (append ($certificates.aggregators | default list) (dict "secretName" .secret "dnsNames" (list .host))) }}
{{- end }}
{{- end }}

{{- $settings := include "tailcar.settings" . }}
{{- /* The kubelet would expand $(NAME) and $$ in a variable, so those dollars are written as JSON escapes. */}}
{{- $variable := dict "name" "TAILCAR_SETTINGS" "value" ($settings | replace "$$" "\\u0024\\u0024" | replace "$(" "\\u0024(") }}
{{- $annotations := dict }}
{{- if or .Values.defaults.sink .Values.defaults.alertListener }}
{{- $variable = dict "name" "TAILCAR_SETTINGS" "valueFrom" (dict "secretKeyRef" (dict "name" (printf "%s-settings" $name) "key" "settings.json")) }}
{{- $annotations = dict "checksum/settings" (sha256sum $settings) }}
# A default sink or an alert listener may hold a password, which must stay out of the Pod's spec.
apiVersion: v1
kind: Secret
{{ include "tailcar.serverMetadata" (dict "root" . "component" "webhook" "name" (printf "%s-settings" $name)) }}
data:
  settings.json: {{ b64enc $settings }}
---
{{- end }}

{{- $env := list $variable (dict "name" "TAILCAR_CERTIFICATES" "value" (toJson $certificates)) }}
{{- $admission := .Values.webhook.admission | default dict }}
{{- if $admission.ownPort }}
{{- $env = concat $env (list (dict "name" "TAILCAR_ADMISSION_OWN_PORT" "value" "true") (dict "name" "TAILCAR_ADMISSION_CLIENT_CA" "value" $admission.clientCa)) }}
{{- else if $admission.clientCa }}
{{- fail "webhook.admission.clientCa needs webhook.admission.ownPort, since sidecars have no client certificate" }}
{{- end }}
{{ include "tailcar.server" (dict "root" . "component" "webhook" "name" $name "values" .Values.webhook "env" $env "annotations" $annotations) }}
