{{/*
The aggregators as a JSON map, each with `aggregatorDefaults` merged in and with its objects' names: `service` is also
its Deployment's, and `account` also its roles'.
*/}}
{{- define "tailcar.aggregators" -}}
{{- $all := dict }}
{{- $prefix := include "tailcar.name" . }}
{{- range $name, $own := .Values.aggregators }}
{{- $defaults := required "aggregators need the chart's newer defaults: upgrade with --reset-then-reuse-values" $.Values.aggregatorDefaults }}
{{- $one := mergeOverwrite (deepCopy $defaults) $own }}
{{- $service := printf "%s-%s" $.Release.Name $name }}
{{- if has $service (list $prefix (printf "%s-relay" $prefix) (printf "%s-agent" $prefix)) }}
{{- fail (printf "aggregators.%s needs another name: the release has a %s of its own" $name $service) }}
{{- else if not (regexMatch "^[a-z][-a-z0-9]{0,62}$" $service) }}
{{- fail (printf "aggregators.%s would have the Service %s, but such a name starts with a letter, has no dot and has at most 63 characters" $name $service) }}
{{- else if and $one.autoscaling.enabled (or (lt (int $one.replicas) 1) (lt (int $one.autoscaling.maxReplicas) (int $one.replicas))) }}
{{- fail (printf "with autoscaling, aggregators.%s.replicas is the least number: set it between 1 and autoscaling.maxReplicas" $name) }}
{{- end }}
{{- $account := printf "%s-aggregator-%s" $prefix $name }}
{{- $secret := printf "%s.%s" $account (eq $.Values.certificates.mode "certManager" | ternary "issued-tls" "tls") }}
{{- if eq $.Values.certificates.mode "existingSecret" }}
{{- $secret = required (printf "certificates.mode=existingSecret needs aggregators.%s.existingSecret, since only the webhook may hold the webhook's key" $name) $one.existingSecret }}
{{- end }}
{{- $names := dict "service" $service "host" (printf "%s.%s.svc" $service $.Release.Namespace) "account" $account "secret" $secret }}
{{- $_ := set $all $name (merge $names $one) }}
{{- end }}
{{- toJson $all }}
{{- end }}

{{/* Takes a list: the root, and the aggregator's name. */}}
{{- define "tailcar.aggregatorSelector" -}}
{{ include "tailcar.releaseLabels" (first .) }}
app.kubernetes.io/component: aggregator
sidecar.loggie.io/aggregator: {{ last . | quote }}
{{- end }}
