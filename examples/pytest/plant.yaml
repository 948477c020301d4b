format: 2
arrowhead4:
  systems:
  - {name: kiosk, address: 127.0.0.1, port: 0}
  - {name: panel, address: 127.0.0.1, port: 0}
  - {name: pump, address: 192.0.2.5, port: 8080}
  services:
  - {service: flow-rate, provider: pump, uri: /flow, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  rules:
  - {consumer: panel, provider: pump, service: flow-rate, interfaces: [HTTP-SECURE-JSON]}
