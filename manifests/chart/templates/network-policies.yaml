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
        {{- include "tailcar.optedInPeer" $ | nindent 8 }}
        {{- if and ($.Values.agent).enabled (eq $component "webhook") }}
        {{- include "tailcar.componentPeer" (list $ "agent") | nindent 8 }}
        {{- end }}
        {{- if and $.Values.aggregators (eq $component "webhook") }}
        {{- include "tailcar.componentPeer" (list $ "aggregator") | nindent 8 }}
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
{{- range $aggregator, $one := include "tailcar.aggregators" $ | fromJson }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tailcar.serverMetadata" (dict "root" $ "component" "aggregator" "name" $one.service) }}
spec:
  podSelector:
    matchLabels: {{- include "tailcar.aggregatorSelector" (list $ $aggregator) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        {{- range prepend $one.extraPorts $one.port }}
        - port: {{ int . }}
        {{- end }}
      from:
        {{- include "tailcar.optedInPeer" $ | nindent 8 }}
        {{- if ($.Values.agent).enabled }}
        {{- include "tailcar.componentPeer" (list $ "agent") | nindent 8 }}
        {{- end }}
        {{- with concat $policy.sidecars $one.senders }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    # `tailcar status` asks through the API server.
    - ports: [{port: metrics}]
      from: {{ concat $policy.apiServer $policy.monitoring | toJson }}
{{- end }}
{{- end }}
{{- end }}

{{- define "tailcar.optedInPeer" -}}
- namespaceSelector:
    matchExpressions:
      - {key: sidecar.loggie.io/injection, operator: In, values: [enabled, all]}
      {{- with .Values.webhook.excludeNamespaces }}
      - {key: kubernetes.io/metadata.name, operator: NotIn, values: {{ toJson . }}}
      {{- end }}
{{- end }}

{{/* Takes a list: the root, and a component's name. */}}
{{- define "tailcar.componentPeer" -}}
- podSelector:
    matchLabels:
      {{- include "tailcar.releaseLabels" (first .) | nindent 6 }}
      app.kubernetes.io/component: {{ last . }}
{{- end }}
