# Alert rules for Prometheus. List this file under `rule_files`, and tune the numbers.
groups:
  - name: throttlebox
    rules:
      - alert: ThrottleboxRefusing
        expr: |
          sum without (instance, rule, reason) (rate(throttlebox_refused_total[5m]))
            / (
              sum without (instance, rule, reason) (rate(throttlebox_refused_total[5m]))
                + sum without (instance) (rate(throttlebox_admitted_total[5m]))
            ) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.limit }} refuses {{ $value | humanizePercentage }} of its calls"

      - alert: ThrottleboxQueueNeverEmpties
        expr: throttlebox_waiting > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Calls have been waiting for {{ $labels.limit }} for ten minutes"

      - alert: ThrottleboxShadowWouldRefuse
        expr: sum without (instance) (rate(throttlebox_shadow_refused_total[5m])) > 0
        for: 10m
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.limit }} would refuse calls if {{ $labels.rule }} were enforced"

      - alert: ThrottleboxSourceDown
        expr: throttlebox_source_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.source }} is invalid or out of reach, so the last good rules stay"

      - alert: ThrottleboxRedisAway
        expr: throttlebox_redis_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is deciding global rules without Redis"
