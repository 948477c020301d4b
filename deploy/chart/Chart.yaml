apiVersion: v2
name: fletch
description: The Eclipse Arrowhead core systems, with each service scaled apart
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">= 1.27.0-0"
