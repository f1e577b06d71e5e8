{{- if eq .Values.certificates.mode "certManager" }}
{{- $name := include "tailcar.name" . }}
{{- $owner := dict "root" . "component" "webhook" }}
{{- if not .Values.certificates.issuerRef }}
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "tailcar.serverMetadata" (set $owner "name" (printf "%s-self-signed" $name)) }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "tailcar.serverMetadata" (set $owner "name" (printf "%s-ca" $name)) }}
spec:
  isCA: true
  commonName: tailcar CA
  secretName: {{ $name }}-ca
  duration: {{ mul .Values.certificates.caDays 24 }}h
  # The key is kept at renewal, so that sidecars which know only the old CA certificate still trust the servers.
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Never}
  issuerRef: {name: {{ $name }}-self-signed}
---
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "tailcar.serverMetadata" (set $owner "name" $name) }}
spec:
  ca: {secretName: {{ $name }}-ca}
{{- end }}
{{- $servers := list (list $name "webhook" (include "tailcar.certificateSecret" .) (include "tailcar.webhookHost" .)) }}
{{- if .Values.relay.enabled }}
{{- $servers = append $servers (list (printf "%s-relay" $name) "relay" (include "tailcar.relayCertificateSecret" .) (include "tailcar.relayHost" .)) }}
{{- end }}
{{- range include "tailcar.aggregators" . | fromJson }}
{{- $servers = append $servers (list .account "aggregator" .secret .host) }}
{{- end }}
{{- range $servers }}
---
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "tailcar.serverMetadata" (dict "root" $ "name" (index . 0) "component" (index . 1)) }}
spec:
  secretName: {{ index . 2 }}
  dnsNames: [{{ index . 3 }}]
  duration: {{ mul $.Values.certificates.servingDays 24 }}h
  usages: [digital signature, server auth]
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {{ $.Values.certificates.issuerRef | default (dict "name" $name) | toJson }}
{{- end }}
{{- end }}
