format: 2
cloud: plant.local
arrowhead4:
  systems:
  - name: panel
    address: "192.0.2.7"
    port: 0
  - name: pump
    address: "192.0.2.5"
    port: 8080
    metadata:
      hall: "3"
      note: "no"
  - name: valve
    address: "192.0.2.8"
    port: 1
  - name: valve
    address: "192.0.2.9"
    port: 1
  services:
  - service: flow-rate
    provider: pump
    uri: /flow
    version: 2
    security: CERTIFICATE
    interfaces:
    - HTTP-SECURE-JSON
    - HTTP-SECURE-XML
    expiresAt: "2099-01-01T00:00:00Z"
    metadata:
      unit: l/min
  rules:
  - consumer: panel
    provider: pump
    service: flow-rate
    interfaces:
    - HTTP-SECURE-JSON
  - consumer: panel
    provider: orchestrator
    service: orchestration-service
    interfaces:
    - HTTP-SECURE-JSON
  - consumer: valve@192.0.2.9:1
    provider: pump
    service: pressure
    interfaces:
    - COAP-SECURE-CBOR
  store:
  - consumer: panel
    service: flow-rate
    interface: HTTP-SECURE-JSON
    providers:
    - provider: valve@192.0.2.8:1
    - provider: pump
      attributes:
        role: spare
arrowhead5:
  devices:
  - name: RACK_1
    addresses:
    - 02:00:5e:00:53:01
    - "192.0.2.20"
  templates:
  - name: modbus_tcp
    protocol: tcp
    propertyRequirements:
    - name: unit
      mandatory: true
      validator: MINMAX
      validatorParams:
      - "1"
      - "247"
  systems:
  - name: Display
    addresses:
    - display.example
    version: "1.10.0"
    metadata:
      place:
        floor: 1
        label: "007"
  - name: Oven
    addresses:
    - "192.0.2.20"
    version: "1.0.0"
    device: RACK_1
  services:
  - service: bakeTime
    provider: Oven
    version: "1.0.0"
    interfaces:
    - template: generic_https
      policy: TIME_LIMITED_TOKEN_AUTH
      properties:
        accessAddresses:
        - oven.example
        accessPort: 9000
        basePath: /api
    - template: modbus_tcp
      policy: NONE
      properties:
        unit: 17
  policies:
  - provider: Oven
    event: overheat
    cloud: North|Acme
    by: management
    allow:
      except:
      - Kettle
  - provider: Oven
    service: bakeTime
    by: provider
    description: Displays on the first floor
    allow:
      metadata:
        place.floor: 1
    operations:
      read: all
      reset:
        only: []
  store:
  - consumer: Display
    service: bakeTime
    priority: 1
    provider: Oven
    version: "1.0.0"
