# Prometheus alert rules for Fletch. They need only the target labels `job` and `instance`. If one Prometheus watches
# several clouds, give each cloud's targets a `namespace` label of its own, as Kubernetes does.
groups:
  - name: fletch
    rules:
      - alert: FletchServiceDown
        # A service counts as part of the cloud for a day after it was last seen.
        expr: >-
          group by (namespace, component) (last_over_time(fletch_build_info[1d]))
          unless group by (namespace, component) (fletch_build_info and on (job, instance) fletch_ready == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "No replica of {{ $labels.component }} is ready. `fletch status` says why."

      - alert: FletchReplicaUnreachable
        expr: up == 0 and on (job, instance) last_over_time(fletch_build_info[1d])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The replica {{ $labels.instance }} does not answer."

      - alert: FletchReplicaUnready
        expr: fletch_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The replica {{ $labels.instance }} is not ready. Its /readyz says why."

      - alert: FletchCannotWrite
        expr: fletch_database_writable == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The replica {{ $labels.instance }} cannot write to the database, so a revocation may fail."

      - alert: FletchRolloutUnfinished
        expr: fletch_differing_settings > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: "Other replicas may give other verdicts than {{ $labels.instance }}. Finish or undo the rollout."

      - alert: FletchRequestsFail
        expr: >-
          sum by (job, instance) (rate(fletch_requests_total{status=~"5.."}[5m]))
          > 0.01 * sum by (job, instance) (rate(fletch_requests_total[5m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More than 1 % of the requests to {{ $labels.instance }} fail. Its log has the causes."

      - alert: FletchRequestsSlow
        # The listing of replicas waits for their responses, and so is always slow.
        expr: >-
          histogram_quantile(0.9, sum by (job, instance, le)
          (rate(fletch_request_duration_seconds_bucket{route!~".*/mgmt/replicas.*"}[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "A tenth of the requests to {{ $labels.instance }} take over 1 s. Search its log for 'slow request'."

      - alert: FletchHandshakesFail
        expr: sum by (job, instance, reason) (rate(fletch_failed_handshakes_total[5m])) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Clients keep failing to connect to {{ $labels.instance }}, with the reason {{ $labels.reason }}."

      - alert: FletchCertificateExpires
        expr: fletch_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: { severity: critical }
        annotations:
          summary: "The certificate of {{ $labels.instance }} ends within 14 days. Run `fletch cert renew --expiring`."

      - alert: FletchCallersCertificatesExpire
        expr: fletch_certificates_running_out > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Certificates in use at {{ $labels.instance }} end within 30 days. `fletch cert list` shows them."

      - alert: FletchEventsMissed
        expr: >-
          sum by (job, instance)
          (increase(fletch_event_deliveries_total{outcome=~"queue_full|memory_full|expired|rejected"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Subscribers have missed events. `fletch events` says which, and why."

      - alert: FletchMembersDown
        # Every replica of the registry counts the same members.
        expr: max by (namespace, job) (fletch_members{state="down"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Members that are down and not offered: {{ $value }}. `fletch inventory list` names them."
