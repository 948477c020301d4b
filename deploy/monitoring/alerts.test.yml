# `promtool test rules` runs these cases. In each, the replica `a` is the one that must raise no alert of its own.
rule_files: [alerts.yml]
tests:
  - name: a service is down only once its last replica is
    interval: 1m
    input_series:
      - { series: 'fletch_build_info{job="fletch",instance="a",component="orchestration"}', values: 1x20 stale }
      - { series: 'fletch_ready{job="fletch",instance="a"}', values: 1x20 stale }
      - { series: 'fletch_build_info{job="fletch",instance="b",component="orchestration"}', values: 1x40 }
      - { series: 'fletch_ready{job="fletch",instance="b"}', values: 1x2 0x38 }
    alert_rule_test:
      - { eval_time: 5m, alertname: FletchReplicaUnready, exp_alerts: [] }
      - eval_time: 15m
        alertname: FletchReplicaUnready
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "The replica b is not ready. Its /readyz says why."
      - { eval_time: 15m, alertname: FletchServiceDown, exp_alerts: [] }
      - eval_time: 25m
        alertname: FletchServiceDown
        exp_alerts:
          - exp_labels: { severity: critical, component: orchestration }
            exp_annotations:
              summary: "No replica of orchestration is ready. `fletch status` says why."

  - name: only a target that has been Fletch counts as an unreachable replica
    interval: 1m
    input_series:
      - { series: 'up{job="fletch",instance="a"}', values: 0x20 }
      - { series: 'up{job="fletch",instance="b"}', values: 1x2 0x18 }
      - { series: 'fletch_build_info{job="fletch",instance="b",component="orchestration"}', values: 1x2 stale }
    alert_rule_test:
      - eval_time: 15m
        alertname: FletchReplicaUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "The replica b does not answer."

  - name: a database that takes no writes
    interval: 1m
    input_series:
      - { series: 'fletch_database_writable{job="fletch",instance="a"}', values: 1 0 1x10 }
      - { series: 'fletch_database_writable{job="fletch",instance="b"}', values: 1 0x10 }
    alert_rule_test:
      - { eval_time: 1m, alertname: FletchCannotWrite, exp_alerts: [] }
      - eval_time: 3m
        alertname: FletchCannotWrite
        exp_alerts:
          - exp_labels: { severity: critical, job: fletch, instance: b }
            exp_annotations:
              summary: "The replica b cannot write to the database, so a revocation may fail."

  - name: a rollout may take a while
    interval: 1m
    input_series:
      - { series: 'fletch_differing_settings{job="fletch",instance="a"}', values: 1x10 0x20 }
      - { series: 'fletch_differing_settings{job="fletch",instance="b"}', values: 1x30 }
    alert_rule_test:
      - { eval_time: 10m, alertname: FletchRolloutUnfinished, exp_alerts: [] }
      - eval_time: 20m
        alertname: FletchRolloutUnfinished
        exp_alerts:
          - exp_labels: { severity: critical, job: fletch, instance: b }
            exp_annotations:
              summary: "Other replicas may give other verdicts than b. Finish or undo the rollout."

  - name: a refusal is not a failure
    interval: 1m
    input_series:
      - { series: 'fletch_requests_total{job="fletch",instance="a",status="401"}', values: 0+500x30 }
      - { series: 'fletch_requests_total{job="fletch",instance="a",status="500"}', values: 0+1x30 }
      - { series: 'fletch_requests_total{job="fletch",instance="b",status="200"}', values: 0+100x30 }
      - { series: 'fletch_requests_total{job="fletch",instance="b",status="500"}', values: 0+5x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: FletchRequestsFail
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "More than 1 % of the requests to b fail. Its log has the causes."

  - name: slow requests
    interval: 1m
    input_series:
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="a",route="GET /",le="1.0"}', values: 0+95x30 }
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="a",route="GET /",le="2.0"}', values: 0+100x30 }
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="a",route="GET /",le="+Inf"}', values: 0+100x30 }
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="b",route="GET /",le="1.0"}', values: 0+50x30 }
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="b",route="GET /",le="2.0"}', values: 0+100x30 }
      - { series: 'fletch_request_duration_seconds_bucket{job="fletch",instance="b",route="GET /",le="+Inf"}', values: 0+100x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: FletchRequestsSlow
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "A tenth of the requests to b take over 1 s. Search its log for 'slow request'."

  - name: an occasional failed handshake raises no alert
    interval: 1m
    input_series:
      - { series: 'fletch_failed_handshakes_total{job="fletch",instance="a",reason="protocol"}', values: 0+1x30 }
      - { series: 'fletch_failed_handshakes_total{job="fletch",instance="b",reason="protocol"}', values: 0+60x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: FletchHandshakesFail
        exp_alerts:
          - exp_labels: { severity: warning, reason: protocol, job: fletch, instance: b }
            exp_annotations:
              summary: "Clients keep failing to connect to b, with the reason protocol."

  - name: certificates that end soon
    interval: 1m
    input_series:
      - { series: 'fletch_certificate_expiry_timestamp_seconds{job="fletch",instance="a"}', values: 1300000x70 }
      - { series: 'fletch_certificate_expiry_timestamp_seconds{job="fletch",instance="b"}', values: 1200000x70 }
      - { series: 'fletch_certificates_running_out{job="fletch",instance="a"}', values: 0x70 }
      - { series: 'fletch_certificates_running_out{job="fletch",instance="b"}', values: 1x70 }
    alert_rule_test:
      - eval_time: 1m
        alertname: FletchCertificateExpires
        exp_alerts:
          - exp_labels: { severity: critical, job: fletch, instance: b }
            exp_annotations:
              summary: "The certificate of b ends within 14 days. Run `fletch cert renew --expiring`."
      - eval_time: 65m
        alertname: FletchCallersCertificatesExpire
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "Certificates in use at b end within 30 days. `fletch cert list` shows them."

  - name: a failed attempt is not a missed event
    interval: 1m
    input_series:
      - { series: 'fletch_event_deliveries_total{job="fletch",instance="a",outcome="failed"}', values: 0+5x10 }
      - { series: 'fletch_event_deliveries_total{job="fletch",instance="b",outcome="expired"}', values: 0x5 1x5 }
    alert_rule_test:
      - eval_time: 10m
        alertname: FletchEventsMissed
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch, instance: b }
            exp_annotations:
              summary: "Subscribers have missed events. `fletch events` says which, and why."

  - name: members that stay down raise one alert, however many replicas count them
    interval: 1m
    input_series:
      - { series: 'fletch_members{job="fletch",instance="a",state="new"}', values: 7x30 }
      - { series: 'fletch_members{job="fletch",instance="a",state="down"}', values: 1x3 0x6 2x9 0x9 }
      - { series: 'fletch_members{job="fletch",instance="b",state="down"}', values: 1x3 0x6 2x9 0x9 }
    alert_rule_test:
      - { eval_time: 3m, alertname: FletchMembersDown, exp_alerts: [] }
      - eval_time: 18m
        alertname: FletchMembersDown
        exp_alerts:
          - exp_labels: { severity: warning, job: fletch }
            exp_annotations:
              summary: "Members that are down and not offered: 2. `fletch inventory list` names them."
      - { eval_time: 25m, alertname: FletchMembersDown, exp_alerts: [] }
