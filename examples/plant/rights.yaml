format: 2
permits:
- {consumers: kind=controller, providers: kind=sensor, services: [temperature, steamPressure], same: [hall]}
checks:
- {consumers: heater, providers: thermometer, service: temperature, expect: allowed}
- {consumers: hall=1, providers: hall=2, service: temperature, expect: refused}
