# What the cluster of platform.json has before the chart is installed.
apiVersion: scheduling.k8s.io/v1
kind: PriorityClass
metadata: { name: plant }
value: 1000
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: plant }
---
# A stand-in for the Prometheus Operator's definition. It has only the fields that the chart needs.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: { name: servicemonitors.monitoring.coreos.com }
spec:
  group: monitoring.coreos.com
  names: { kind: ServiceMonitor, plural: servicemonitors }
  scope: Namespaced
  versions:
    - name: v1
      served: true
      storage: true
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              required: [selector, endpoints]
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels: { type: object, additionalProperties: { type: string } }
                endpoints:
                  type: array
                  items:
                    type: object
                    properties: { port: { type: string }, path: { type: string }, interval: { type: string } }
