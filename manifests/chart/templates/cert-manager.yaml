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
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "tailcar.serverMetadata" (set $owner "name" $name) }}
spec:
  secretName: {{ include "tailcar.certificateSecret" . }}
  dnsNames: {{ (include "tailcar.certificateSettings" . | fromYaml).dnsNames | toJson }}
  duration: {{ mul .Values.certificates.servingDays 24 }}h
  usages: [digital signature, server auth]
  privateKey: {algorithm: ECDSA, size: 256, rotationPolicy: Always}
  issuerRef: {{ .Values.certificates.issuerRef | default (dict "name" $name) | toJson }}
{{- end }}
