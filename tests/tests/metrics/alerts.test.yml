# For `promtool test rules`: each alert fires for the series that is in trouble, and for no other.
rule_files: [../../../examples/src/bin/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'throttlebox_admitted_total{limit="bad"}', values: 0+300x30 }
      - { series: 'throttlebox_refused_total{limit="bad",rule="r",reason="no_slot"}', values: 0+100x30 }
      - { series: 'throttlebox_admitted_total{limit="good"}', values: 0+300x30 }
      - { series: 'throttlebox_refused_total{limit="good",rule="r",reason="no_slot"}', values: 0+1x30 }
      - { series: 'throttlebox_waiting{limit="bad"}', values: 3x30 }
      - { series: 'throttlebox_waiting{limit="good"}', values: 3x14 0 3x14 }
      - { series: 'throttlebox_shadow_refused_total{limit="bad",rule="r"}', values: 0+1x30 }
      - { series: 'throttlebox_shadow_refused_total{limit="good",rule="r"}', values: 9x30 }
      - { series: 'throttlebox_source_up{source="bad"}', values: 0x30 }
      - { series: 'throttlebox_source_up{source="good"}', values: 1x30 }
      - { series: 'throttlebox_redis_up{instance="bad"}', values: 0x30 }
      - { series: 'throttlebox_redis_up{instance="good"}', values: 1x19 0 1x9 }
    alert_rule_test:
      - eval_time: 20m
        alertname: ThrottleboxRefusing
        exp_alerts:
          - exp_labels: { limit: bad, severity: warning }
            exp_annotations: { summary: bad refuses 25% of its calls }
      - eval_time: 20m
        alertname: ThrottleboxQueueNeverEmpties
        exp_alerts:
          - exp_labels: { limit: bad, severity: warning }
            exp_annotations: { summary: Calls have been waiting for bad for ten minutes }
      - eval_time: 20m
        alertname: ThrottleboxShadowWouldRefuse
        exp_alerts:
          - exp_labels: { limit: bad, rule: r, severity: info }
            exp_annotations: { summary: bad would refuse calls if r were enforced }
      - eval_time: 20m
        alertname: ThrottleboxSourceDown
        exp_alerts:
          - exp_labels: { source: bad, severity: warning }
            exp_annotations: { summary: "bad is invalid or out of reach, so the last good rules stay" }
      - eval_time: 20m
        alertname: ThrottleboxRedisAway
        exp_alerts:
          - exp_labels: { instance: bad, severity: critical }
            exp_annotations: { summary: bad is deciding global rules without Redis }
