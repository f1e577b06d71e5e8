{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- if not .apiServer }}
{{- fail "networkPolicy.enabled needs networkPolicy.apiServer, or the API server could not reach the webhook" }}
{{- end }}
{{- $policy := . }}
{{- $name := include "tailcar.name" $ }}
{{- $servers := dict "webhook" $name }}
{{- if $.Values.relay.enabled }}
{{- $_ := set $servers "relay" (printf "%s-relay" $name) }}
{{- end }}
{{- range $component, $server := $servers }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tailcar.serverMetadata" (dict "root" $ "component" $component "name" $server) }}
spec:
  podSelector:
    matchLabels:
      {{- include "tailcar.releaseLabels" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $component }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: https}]
      from:
        - namespaceSelector:
            matchExpressions:
              - {key: sidecar.loggie.io/injection, operator: In, values: [enabled, all]}
              {{- with $.Values.webhook.excludeNamespaces }}
              - {key: kubernetes.io/metadata.name, operator: NotIn, values: {{ toJson . }}}
              {{- end }}
        {{- if and ($.Values.agent).enabled (eq $component "webhook") }}
        - podSelector:
            matchLabels:
              {{- include "tailcar.releaseLabels" $ | nindent 14 }}
              app.kubernetes.io/component: agent
        {{- end }}
        {{- with $policy.sidecars }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    {{- if eq $component "webhook" }}
    - ports: [{port: 8443}]
      from: {{ toJson $policy.apiServer }}
    {{- end }}
    {{- with $policy.monitoring }}
    - ports: [{port: metrics}]
      from: {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}
