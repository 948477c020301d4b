# A small bakery, half of which has moved to Arrowhead 5.
format: 1
arrowhead4:
  systems:
  - {name: boiler, address: 192.0.2.11, port: 8080, metadata: {hall: "1"}}
  - {name: historian, address: 192.0.2.40, port: 0}
  - {name: mixer, address: 192.0.2.14, port: 8080, metadata: {hall: "2"}}
  - {name: panel, address: 192.0.2.7, port: 0, metadata: {hall: "2"}}
  - {name: pump, address: 192.0.2.5, port: 8080, metadata: {hall: "1", model: P-400}}
  - {name: scada, address: 192.0.2.41, port: 0}
  services:
  - {service: steam-pressure, provider: boiler, uri: /pressure, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  - {service: temperature, provider: boiler, uri: /temperature, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  - {service: batch-state, provider: mixer, uri: /batch, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  - {service: flow-rate, provider: pump, uri: /flow, security: CERTIFICATE, interfaces: [HTTP-SECURE-JSON]}
  rules:
  - {consumer: historian, provider: boiler, service: steam-pressure, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: historian, provider: boiler, service: temperature, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: historian, provider: mixer, service: batch-state, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: mixer, provider: pump, service: flow-rate, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: panel, provider: mixer, service: batch-state, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: scada, provider: boiler, service: steam-pressure, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: scada, provider: pump, service: flow-rate, interfaces: [HTTP-SECURE-JSON]}
  - {consumer: scada, provider: pump, service: set-speed, interfaces: [HTTP-SECURE-JSON]}
arrowhead5:
  systems:
  - {name: Conveyor, addresses: [192.0.2.22], metadata: {hall: 2}}
  - {name: Display, addresses: [192.0.2.30], metadata: {hall: 2, role: operator}}
  - {name: Kiosk, addresses: [192.0.2.31], metadata: {hall: 1}}
  - {name: Oven, addresses: [192.0.2.20], metadata: {hall: 2, model: Deck 6}}
  - {name: Planner, addresses: [192.0.2.42]}
  services:
  - service: beltSpeed
    provider: Conveyor
    interfaces: &https
    - template: generic_https
      policy: CERT_AUTH
      properties: {accessAddresses: [192.0.2.20], accessPort: 9000, basePath: /api}
  - {service: bakeTime, provider: Oven, interfaces: *https}
  - {service: energyUse, provider: Oven, interfaces: *https}
  - {service: recipes, provider: Planner, interfaces: *https}
  policies:
  - {provider: Conveyor, service: beltSpeed, by: provider, allow: {metadata: {role: operator}}}
  - {provider: Oven, service: bakeTime, by: provider, allow: all}
  - provider: Oven
    service: bakeTime
    allow: {only: [Display, Planner]}
    operations: {set: {only: [Planner]}}
  - {provider: Oven, service: energyUse, by: provider, allow: {except: [Kiosk]}}
  - {provider: Planner, service: recipes, allow: {only: [Oven]}}
