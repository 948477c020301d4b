format: 1
arrowhead4:
  flexibleStore:
  - consumer: panel
    consumerMetadata:
      hall: "3"
    provider: pump
    service: flow-rate
    priority: 2
