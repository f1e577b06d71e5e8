apiVersion: v2
name: tailcar
description: Kubernetes log collection by injected sidecar, configured with Loggie's CRDs
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
keywords: [logging, sidecar, loggie]
